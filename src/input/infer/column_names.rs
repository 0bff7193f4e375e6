//! The names that columns usually have, and how names are compared.

/// A name without case, spaces or punctuation.
pub fn normalized(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether `name` is a usual one for the names of the places that `option` asks for, rather than
/// for their ids.
pub fn is_for_names(option: &str, name: &str) -> bool {
    // Names are the last resort of each of these.
    let has_names = matches!(option, "node" | "origin" | "destination");
    let last_tier = usual_names(option).last().filter(|_| has_names);
    last_tier.is_some_and(|tier| tier.contains(&normalized(name).as_str()))
}

/// The usual names of the column that `option` names, normalized and in tiers.
///
/// The first tier with a match decides, so an id wins over a name and an arrival over a departure.
pub fn usual_names(option: &str) -> &'static [&'static [&'static str]] {
    match option {
        "trip" => &[
            &["tripid"],
            &["rideid", "journeyid", "trajectoryid", "rentalid", "tripnumber", "tripno", "trip"],
        ],
        "node" => &[
            &["node"],
            &["nodeid", "stopid", "stationid", "zoneid", "edgeid", "linkid", "segmentid"],
            // GTFS has this beside `stop_id`, for the zones of services on demand.
            &["locationid"],
            &["stop", "station", "zone", "edge", "link", "segment", "stopcode"],
            &["stopname", "stationname"],
        ],
        "time" => &[
            &["ts"],
            &[
                "time",
                "timestamp",
                "datetime",
                "eventtime",
                "visittime",
                "stoptimestamp",
                "arrivaltime",
            ],
            &["departuretime"],
        ],
        "seq" => &[
            &["seq"],
            &["sequence", "stopsequence", "stopseq", "visitseq", "sequencenumber", "seqno"],
        ],
        "origin" => &[
            &["origin"],
            &[
                "originid",
                "pulocationid",
                "pickuplocationid",
                "startstationid",
                "fromstationid",
                "startstationnumber",
                "startstationcode",
                "originstopid",
                "fromstopid",
                "originzone",
            ],
            &["startstationname", "fromstationname", "startstation", "fromstation"],
        ],
        "destination" => &[
            &["destination"],
            &[
                "destinationid",
                "dolocationid",
                "dropofflocationid",
                "endstationid",
                "tostationid",
                "endstationnumber",
                "endstationcode",
                "destinationstopid",
                "tostopid",
                "destinationzone",
            ],
            &["endstationname", "tostationname", "endstation", "tostation"],
        ],
        "start-time" => &[
            &["starttime"],
            &[
                "startedat",
                "pickupdatetime",
                "lpeppickupdatetime",
                "tpeppickupdatetime",
                "pickuptime",
                "starttimestamp",
                "tripstarttimestamp",
                "tripstarttime",
                "departuretime",
            ],
            &["startdate"],
        ],
        "end-time" => &[
            &["endtime"],
            &[
                "endedat",
                "stoptime",
                "dropoffdatetime",
                "lpepdropoffdatetime",
                "tpepdropoffdatetime",
                "dropofftime",
                "endtimestamp",
                "tripendtimestamp",
                "tripendtime",
                "tripstoptime",
                "arrivaltime",
            ],
            &["enddate"],
        ],
        "path" => &[
            &["path"],
            &["nodes", "stops", "edges", "links", "segments", "stopids", "nodeids", "edgeids"],
        ],
        "times" => &[&["times"], &["timestamps"]],
        _ => &[],
    }
}
