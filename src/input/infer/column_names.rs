//! The names that columns usually have, and how names are compared.

/// A name without case, spaces or punctuation.
pub fn normalized(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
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
            &[
                "nodeid",
                "stopid",
                "stationid",
                "zoneid",
                "edgeid",
                "linkid",
                "segmentid",
                "locationid",
            ],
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
