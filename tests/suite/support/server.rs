//! `dfctr serve` on a free loopback port, with a small index.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use super::folder::Folder;
use super::program::dfctr;
use super::waiting::PATIENCE;

pub const TOKEN: &str = "s3cret+/=";

/// It takes days, and little memory.
pub const ENDLESS: &str = "SELECT sum(value % 7) FROM generate_series(1, 1000000000000000)";

/// Three trips in India, whose offset has minutes.
pub const VISITS: &str = r#"trip_id,node,ts,Ticket,fare
1,Oak,2025-03-03 07:00:00,adult,2.5
1,"Elm ""Quay"", B",2025-03-03 07:04:30.25,adult,2.5
2,Oak,2025-03-03 23:50:00,=child,1
2,Yew,2025-03-04 00:10:00,=child,1
3,Yew,2025-03-04 08:00:00,,
"#;

/// A folder whose `x.ctr` has [`VISITS`].
pub fn small_index() -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", VISITS);
    folder.build("timezone=Asia/Kolkata").unwrap();
    folder
}

/// Statements that would write, or reach a file or a setting. Each would succeed in `dfctr sql`, or fail
/// there for another reason.
pub fn forbidden_statements(folder: &Folder) -> Vec<String> {
    let csv = folder.text("lake/a.csv");
    let index = folder.text("x.ctr");
    let copy = folder.text("copy.csv");
    vec![
        "INSERT INTO trips (trip_id, path) VALUES (9, ['Oak'])".to_owned(),
        "EXPLAIN ANALYZE INSERT INTO trips (trip_id, path) VALUES (9, ['Oak'])".to_owned(),
        "WITH t AS (SELECT 9) INSERT INTO trips (trip_id) SELECT * FROM t".to_owned(),
        "DELETE FROM trips".to_owned(),
        "UPDATE trips SET fare = 0".to_owned(),
        "DROP TABLE trips".to_owned(),
        "CREATE VIEW v AS SELECT 1".to_owned(),
        "SELECT 1 INTO t".to_owned(),
        "PREPARE p AS SELECT 1".to_owned(),
        "SET ctr.pushdown = false".to_owned(),
        "SET datafusion.runtime.memory_limit = '100G'".to_owned(),
        "RESET datafusion.execution.batch_size".to_owned(),
        format!("COPY trips TO '{copy}'"),
        format!("EXPLAIN ANALYZE COPY (SELECT 1) TO '{copy}'"),
        format!("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{csv}'"),
        format!("SELECT * FROM '{csv}'"),
        format!("DESCRIBE \"{csv}\""),
        format!("SELECT 1 FROM trips WHERE trip_id IN (SELECT trip_id FROM '{csv}')"),
        format!("SELECT * FROM csv_as_text('{csv}')"),
        format!("SELECT * FROM trips, LATERAL ctr_info('{index}')"),
        format!("SELECT * FROM pg_catalog.pg_class, ctr_trips('{index}')"),
    ]
}

pub struct Answer {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }
}

/// It is killed when it is dropped.
pub struct Server {
    pub program: Child,
    /// What it printed as it started.
    pub lines: Vec<String>,
}

impl Server {
    /// Serves the `x.ctr` of `folder`, with [`TOKEN`].
    pub fn start(folder: &Folder, flags: &[&str]) -> Self {
        let mut command = dfctr(&["serve", &folder.text("x.ctr"), "--port", "0"]);
        Self::of(command.args(flags).env("DFCTR_TOKEN", TOKEN))
    }

    pub fn of(command: &mut Command) -> Self {
        let mut program = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = Vec::new();
        for line in BufReader::new(program.stdout.take().unwrap()).lines() {
            lines.push(line.unwrap());
            if lines.last().unwrap().contains("Ctrl-C") {
                return Self { program, lines };
            }
        }
        panic!("{command:?} did not start: {}", Self { program, lines }.warnings());
    }

    /// Its host and port.
    pub fn address(&self) -> &str {
        self.lines[0].split('/').nth(2).unwrap()
    }

    /// Kills it, and returns its standard error.
    pub fn warnings(mut self) -> String {
        self.program.kill().unwrap();
        let mut text = String::new();
        self.program.stderr.take().unwrap().read_to_string(&mut text).unwrap();
        text
    }

    /// A `POST` if it has a body, and else a `GET`.
    pub fn request(&self, path: &str, headers: &[(&str, &str)], body: Option<&[u8]>) -> Answer {
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = config.timeout_global(Some(PATIENCE)).build().new_agent();
        let mut request = ureq::http::Request::builder()
            .method(if body.is_some() { "POST" } else { "GET" })
            .uri(format!("http://{}{path}", self.address()));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let response = agent.run(request.body(body.unwrap_or_default()).unwrap()).unwrap();
        let (head, mut body) = response.into_parts();
        let body = body.with_config().read_to_vec().unwrap();
        Answer { status: head.status.as_u16(), headers: head.headers, body }
    }

    pub fn sql_as(&self, accept: &str, sql: impl AsRef<[u8]>) -> Answer {
        let headers = [("Authorization", &*format!("Bearer {TOKEN}")), ("Accept", accept)];
        self.request("/sql", &headers, Some(sql.as_ref()))
    }

    pub fn sql(&self, sql: impl AsRef<[u8]>) -> Answer {
        self.sql_as("*/*", sql)
    }

    /// Whether a short statement is refused, as it is while others have all the slots.
    pub fn is_overloaded(&self) -> bool {
        self.sql("SELECT 1").status == 503
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.program.kill();
        let _ = self.program.wait();
    }
}
