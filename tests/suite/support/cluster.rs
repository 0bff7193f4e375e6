//! A scheduler and two executors, as separate processes on loopback.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::Duration;

use super::{Folder, dfctr};

/// A running cluster, whose processes are killed when it is dropped.
pub struct Cluster {
    /// The scheduler's address.
    pub url: String,
    /// The scheduler, if it has a process of its own, and then the executors.
    pub processes: Vec<Child>,
}

/// A port below those that the system hands out, so that no connection takes it in the meantime.
pub fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(20_000);
    let mut ports = std::iter::repeat_with(|| NEXT.fetch_add(1, Relaxed));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// Waits up to a minute for a process to listen on `port`.
fn wait_for_listener(port: &str) {
    for _ in 0..600 {
        if TcpStream::connect(format!("127.0.0.1:{port}")).is_ok() {
            return;
        }
        std::thread::sleep(Duration::from_millis(100));
    }
    panic!("nothing listens on port {port}");
}

impl Cluster {
    /// Starts a scheduler and two executors, which keep their temporary files in `folder`.
    pub fn start(folder: &Folder) -> Self {
        Self::start_with(dfctr, folder, "30")
    }

    /// The same, where `program` makes each command from its arguments, and an executor is given up
    /// after so many `seconds`.
    pub fn start_with(
        program: impl Fn(&[&str]) -> Command,
        folder: &Folder,
        seconds: &str,
    ) -> Self {
        let scheduler_port = free_port().to_string();
        let url = format!("df://127.0.0.1:{scheduler_port}");
        let mut cluster = Self { url, processes: Vec::new() };
        let scheduler = program(&["cluster", "scheduler", "--executor-timeout", seconds]);
        cluster.spawn(scheduler, folder, &scheduler_port);
        for _ in 0..2 {
            cluster.add_executor(&program, folder);
        }
        cluster
    }

    /// Returns the port that serves its results.
    pub fn add_executor(&mut self, program: impl Fn(&[&str]) -> Command, folder: &Folder) -> u16 {
        let port = free_port();
        let task_port = free_port().to_string();
        let mut executor = program(&["cluster", "executor", "--scheduler", &self.url]);
        executor.args(["--task-port", &task_port, "--cores", "1"]);
        self.spawn(executor, folder, &port.to_string());
        port
    }

    /// Starts a server, and waits until it listens on `port`.
    fn spawn(&mut self, mut command: Command, folder: &Folder, port: &str) {
        command.args(["--port", port]).env("TMPDIR", folder.path(""));
        self.processes.push(command.spawn().unwrap());
        wait_for_listener(port);
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for process in &mut self.processes {
            let _ = process.kill().and_then(|()| process.wait());
        }
    }
}
