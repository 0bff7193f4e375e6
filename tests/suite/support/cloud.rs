//! A small object store on loopback, which speaks enough of S3's, Google's and Azure's protocols for
//! an index, and serves the same objects as a web server would.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::folder::{Folder, file_names};
use super::program::dfctr;
use super::waiting::eventually;

/// The one bucket, which is also the first part of every path.
pub const BUCKET: &str = "lake";

#[derive(Clone)]
pub struct Request {
    pub method: String,
    /// The object's name, which is empty for the bucket itself.
    pub key: String,
    pub query: BTreeMap<String, String>,
    /// With their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
    /// The bytes in the body of its reply.
    pub reply_bytes: usize,
}

struct Reply {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

impl Reply {
    fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }
    }
}

/// How the body of a segment is sent.
#[derive(Clone, Copy, Default)]
pub enum Pace {
    #[default]
    Quick,
    /// In eight pieces, each after this pause.
    Slow(Duration),
    /// The next one stops half way, and the rest are quick.
    StallsOnce,
}

#[derive(Default)]
pub struct CloudState {
    pub objects: BTreeMap<String, Vec<u8>>,
    pub requests: Vec<Request>,
    pub ignores_ranges: bool,
    pub pace: Pace,
    /// Of uploads that are under way, by key and number.
    parts: BTreeMap<(String, u32), Vec<u8>>,
}

pub struct Cloud {
    pub endpoint: String,
    state: Arc<Mutex<CloudState>>,
}

impl Cloud {
    /// It serves until the tests end.
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}", listener.local_addr().unwrap());
        let state = Arc::<Mutex<CloudState>>::default();
        let shared = Arc::clone(&state);
        std::thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let state = Arc::clone(&shared);
                std::thread::spawn(move || serve(connection, &state));
            }
        });
        Self { endpoint, state }
    }

    pub fn state(&self) -> MutexGuard<'_, CloudState> {
        self.state.lock().unwrap()
    }

    /// Makes an object under `prefix` of each file in `folder`.
    pub fn upload(&self, folder: &Path, prefix: &str) {
        for name in file_names(folder) {
            let bytes = std::fs::read(folder.join(&name)).unwrap();
            self.state().objects.insert(format!("{prefix}/{name}"), bytes);
        }
    }

    /// The bytes of segments that have been fetched since this was last called.
    pub fn take_segment_bytes(&self) -> usize {
        let requests = std::mem::take(&mut self.state().requests);
        let of_segments = requests.iter().filter(|request| request.key.ends_with(".seg"));
        of_segments.map(|request| request.reply_bytes).sum()
    }

    /// Returns when the reply that is to stall has begun. `program` must run until then.
    pub fn wait_for_stall(&self, program: &mut Child) {
        eventually(|| {
            let has_stalled = !matches!(self.state().pace, Pace::StallsOnce);
            assert!(has_stalled || program.try_wait().unwrap().is_none());
            has_stalled
        });
    }

    /// [`Self::program`], which waits out a stall for longer than any test.
    pub fn patient_program(&self, folder: &Folder, arguments: &[&str]) -> Command {
        let mut command = self.program(folder, arguments);
        command.env("AWS_TIMEOUT", "1h");
        command
    }

    /// The program, with its home and its cache in `folder`, and with no keys. It asks no machine
    /// for any.
    pub fn program_without_keys(&self, folder: &Folder, arguments: &[&str]) -> Command {
        let mut command = dfctr(arguments);
        command.env_clear().env("AWS_EC2_METADATA_DISABLED", "true");
        command.env("HOME", folder.path("")).env("DFCTR_CACHE_DIR", folder.path("cache"));
        command
    }

    /// The same, with this server's endpoint and keys for each of the three clouds.
    pub fn program(&self, folder: &Folder, arguments: &[&str]) -> Command {
        let google_account = serde_json::json!({
            "gcs_base_url": self.endpoint,
            "disable_oauth": true,
            "client_email": "",
            "private_key": "",
            "private_key_id": "",
        });
        let mut command = self.program_without_keys(folder, arguments);
        command.envs([
            ("AWS_ENDPOINT_URL", &self.endpoint[..]),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("GOOGLE_SERVICE_ACCOUNT_KEY", &google_account.to_string()),
            ("AZURE_STORAGE_ENDPOINT", &self.endpoint),
            ("AZURE_STORAGE_ACCOUNT_NAME", "test"),
            ("AZURE_STORAGE_ACCOUNT_KEY", "dGVzdA=="),
        ]);
        command
    }
}

/// Answers the requests of one connection, until it is closed.
fn serve(mut connection: TcpStream, state: &Mutex<CloudState>) -> Option<()> {
    connection.set_nodelay(true).ok()?;
    let mut reader = BufReader::new(connection.try_clone().ok()?);
    loop {
        let mut request = read_request(&mut reader)?;
        let mut state = state.lock().unwrap();
        let Reply { status, headers, mut body } = state.answer(&request);
        let mut head = format!("HTTP/1.1 {status} \r\ncontent-length: {}\r\n", body.len());
        head.extend(headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        if request.method == "HEAD" {
            body.clear();
        }
        let mut pace = Pace::Quick;
        if request.key.ends_with(".seg") && request.method == "GET" {
            pace = state.pace;
        }
        if matches!(pace, Pace::StallsOnce) {
            state.pace = Pace::Quick;
        }
        request.reply_bytes = body.len();
        state.requests.push(request);
        drop(state);

        connection.write_all(format!("{head}\r\n").as_bytes()).ok()?;
        match pace {
            Pace::Quick => connection.write_all(&body).ok()?,
            Pace::StallsOnce => connection.write_all(&body[..body.len() / 2]).ok()?,
            Pace::Slow(pause) => {
                for piece in body.chunks(body.len().div_ceil(8)) {
                    std::thread::sleep(pause);
                    connection.write_all(piece).ok()?;
                }
            }
        }
    }
}

fn read_request(reader: &mut BufReader<TcpStream>) -> Option<Request> {
    let mut lines = reader.by_ref().lines().map_while(Result::ok);
    let first = lines.next()?;
    let (method, target) = first.split_once(' ')?;
    let url = url::Url::parse(&format!("http://host{}", target.split(' ').next()?)).ok()?;
    let path = percent_encoding::percent_decode_str(url.path()).decode_utf8_lossy();
    let key = path.strip_prefix(&format!("/{BUCKET}")).unwrap_or_default().trim_start_matches('/');
    let mut headers = BTreeMap::new();
    for line in lines.take_while(|line| !line.is_empty()) {
        let (name, value) = line.split_once(": ")?;
        headers.insert(name.to_lowercase(), value.to_owned());
    }
    let mut body = vec![0; headers.get("content-length").map_or(0, |bytes| bytes.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    let query = url.query_pairs().into_owned().collect();
    Some(Request {
        method: method.to_owned(),
        key: key.to_owned(),
        query,
        headers,
        body,
        reply_bytes: 0,
    })
}

/// Both the ETag and Google's generation of an object with these bytes.
fn version_of(bytes: &[u8]) -> String {
    (u64::from(crc32fast::hash(bytes)) + 2).to_string()
}

fn with_version(mut reply: Reply, object: &[u8]) -> Reply {
    reply.headers.push(("etag", format!("\"{}\"", version_of(object))));
    reply.headers.push(("x-goog-generation", version_of(object)));
    reply.headers.push(("last-modified", "Tue, 04 Mar 2025 08:00:00 GMT".to_owned()));
    reply
}

impl CloudState {
    fn answer(&mut self, request: &Request) -> Reply {
        let has = |name: &str| request.query.contains_key(name);
        match request.method.as_str() {
            "GET" if has("list-type") => self.list(request),
            "GET" | "HEAD" => self.get(request),
            "POST" if has("delete") => self.delete_all(request),
            "POST" if has("uploads") => Reply::new(200, "<R><UploadId>1</UploadId></R>"),
            "POST" if has("uploadId") => {
                let parts = self.parts.extract_if(.., |(key, _), _| *key == request.key);
                let object: Vec<u8> = parts.flat_map(|(_, part)| part).collect();
                let reply = with_version(Reply::new(200, "<R><ETag>1</ETag></R>"), &object);
                self.objects.insert(request.key.clone(), object);
                reply
            }
            "PUT" if has("partNumber") => {
                let number = request.query["partNumber"].parse().unwrap();
                self.parts.insert((request.key.clone(), number), request.body.clone());
                with_version(Reply::new(200, ""), &request.body)
            }
            "PUT" => self.put(request),
            "DELETE" => Reply::new(self.objects.remove(&request.key).map_or(404, |_| 204), ""),
            _ => Reply::new(400, ""),
        }
    }

    fn list(&self, request: &Request) -> Reply {
        let prefix = request.query.get("prefix").map_or("", String::as_str);
        let mut listing = String::new();
        for (key, bytes) in self.objects.iter().filter(|(key, _)| key.starts_with(prefix)) {
            listing += &format!(
                "<Contents><Key>{key}</Key><Size>{}</Size><ETag>{}</ETag>\
                 <LastModified>2025-03-04T08:00:00Z</LastModified></Contents>",
                bytes.len(),
                version_of(bytes)
            );
        }
        Reply::new(200, format!("<R>{listing}</R>"))
    }

    fn get(&self, request: &Request) -> Reply {
        let Some(object) = self.objects.get(&request.key) else { return Reply::new(404, "") };
        let range = request.headers.get("range").filter(|_| !self.ignores_ranges);
        let Some((first, last)) = range.and_then(|range| range[6..].split_once('-')) else {
            return with_version(Reply::new(200, object.clone()), object);
        };
        let first: usize = first.parse().unwrap();
        let last = last.parse::<usize>().unwrap().min(object.len() - 1);
        let mut reply = Reply::new(206, &object[first..=last]);
        reply.headers.push(("content-range", format!("bytes {first}-{last}/{}", object.len())));
        with_version(reply, object)
    }

    fn put(&mut self, request: &Request) -> Reply {
        let header = |name: &str| request.headers.get(name).map(|value| value.trim_matches('"'));
        let absent = "0";
        let if_absent = header("if-none-match").map(|_| absent);
        let expected = header("x-goog-if-generation-match").or(header("if-match")).or(if_absent);
        let found = self.objects.get(&request.key).map_or(absent.to_owned(), |it| version_of(it));
        if expected.is_some_and(|expected| expected != found) {
            return Reply::new(412, "");
        }
        self.objects.insert(request.key.clone(), request.body.clone());
        with_version(Reply::new(200, ""), &request.body)
    }

    fn delete_all(&mut self, request: &Request) -> Reply {
        let body = String::from_utf8_lossy(&request.body);
        let mut deleted = String::new();
        for (key, _) in body.split("<Key>").filter_map(|rest| rest.split_once("</Key>")) {
            self.objects.remove(key);
            deleted += &format!("<Deleted><Key>{key}</Key></Deleted>");
        }
        Reply::new(200, format!("<R>{deleted}</R>"))
    }
}
