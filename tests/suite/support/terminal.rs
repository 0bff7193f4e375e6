//! The program on a real pseudo-terminal, with the screen that a person would see.

use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::sync::mpsc::{Receiver, channel};
use std::time::Instant;

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use super::folder::Folder;
use super::waiting::PATIENCE;

const HEIGHT: u16 = 100;
const PROMPT: &str = "ctr> ";

pub struct Terminal {
    program: Box<dyn Child + Send + Sync>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    screen: vt100::Parser,
    /// All that the program has written.
    pub written: Vec<u8>,
    _master: Box<dyn MasterPty + Send>,
}

impl Terminal {
    /// Starts `dfctr` in `folder`, which is also its home.
    pub fn start(folder: &Folder, arguments: &[&str], width: u16) -> Self {
        let size = PtySize { rows: HEIGHT, cols: width, ..PtySize::default() };
        let pair = native_pty_system().openpty(size).unwrap();
        let mut command = CommandBuilder::new(env!("CARGO_BIN_EXE_dfctr"));
        command.args(arguments);
        command.cwd(folder.path(""));
        command.env("HOME", folder.path(""));
        command.env("TERM", "xterm");
        let program = pair.slave.spawn_command(command).unwrap();

        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = channel();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut bytes)
                && sender.send(bytes[..length].to_vec()).is_ok()
            {}
        });
        let [rows, columns] = [HEIGHT, width].map(|length| NonZeroU16::new(length).unwrap());
        Self {
            program,
            keyboard: pair.master.take_writer().unwrap(),
            output,
            screen: vt100::Parser::new(rows, columns, 0),
            written: Vec::new(),
            _master: pair.master,
        }
    }

    /// Starts the shell, and waits for its first prompt.
    pub fn shell(folder: &Folder, arguments: &[&str], width: u16) -> Self {
        let mut terminal = Self::start(folder, &[&["sql"], arguments].concat(), width);
        terminal.wait_for_prompt();
        terminal
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self.keyboard.flush().unwrap();
    }

    /// The screen's text. A line that was too long for it is still one line here.
    pub fn text(&self) -> String {
        self.screen.screen().contents()
    }

    #[track_caller]
    pub fn wait_until(&mut self, is_ready: impl Fn(&str) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !is_ready(&self.text()) {
            let more = self.output.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            let Ok(bytes) = more else { panic!("the screen stayed as it is:\n{}", self.text()) };
            self.screen.process(&bytes);
            self.written.extend(bytes);
        }
    }

    #[track_caller]
    pub fn wait_for_prompt(&mut self) {
        self.wait_until(|text| text.trim_end().ends_with(PROMPT.trim_end()));
    }

    /// Types `line` on a fresh screen, and waits until it has been taken.
    #[track_caller]
    pub fn begin(&mut self, line: &str) {
        self.screen.process(b"\x1b[H\x1b[2J");
        self.press(line);
        let without_space = |text: &str| text.split_whitespace().collect::<String>();
        self.wait_until(|text| without_space(text).contains(&without_space(line)));
        self.screen.process(b"\x1b[H\x1b[2J");
        self.press("\r");
    }

    /// Enters `line`, and returns what is shown before the next prompt.
    #[track_caller]
    pub fn enter(&mut self, line: &str) -> String {
        self.begin(line);
        self.wait_for_prompt();
        let text = self.text();
        text[..text.rfind(PROMPT.trim_end()).unwrap()].trim().to_owned()
    }

    /// Waits for the program to end, and returns its exit status.
    pub fn wait_for_exit(&mut self) -> u32 {
        while let Ok(bytes) = self.output.recv_timeout(PATIENCE) {
            self.screen.process(&bytes);
            self.written.extend(bytes);
        }
        self.program.wait().unwrap().exit_code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.program.kill();
    }
}
