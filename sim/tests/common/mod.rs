//! Runs the program as a script would.
#![allow(dead_code, reason = "each test file uses a part")]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Output, Stdio};
use std::thread;
use std::time::{Duration, Instant};

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// How slcan refuses a command.
pub const BELL: &str = "\x07";

/// The program, with pipes on all three streams, in the folder of the fixtures.
pub fn sim(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_canopen-sim"));
    command
        .args(args)
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"))
        .env("NO_COLOR", "1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub fn finish(args: &[&str], input: impl AsRef<[u8]>) -> Output {
    let mut child = sim(args).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    thread::scope(|scope| {
        // The program may end without reading it all.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    })
}

/// What a successful run prints.
#[track_caller]
pub fn stdout(args: &[&str], input: impl AsRef<[u8]>) -> String {
    let output = finish(args, input);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{args:?} failed: {stderr}");
    String::from_utf8(output.stdout).unwrap()
}

/// Expects a failure with a message of one line that contains `cause`.
#[track_caller]
pub fn assert_fails(args: &[&str], input: impl AsRef<[u8]>, cause: &str) {
    let output = finish(args, input);
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{args:?}: {stderr}");
    assert_eq!(stderr.lines().count(), 1, "{stderr}");
    assert!(stderr.contains(cause), "no `{cause}` in: {stderr}");
}

/// A log of these frames, a millisecond apart.
pub fn log(frames: &[&str]) -> String {
    let line = |(place, frame)| format!("(0.{:03}000) can0 {frame}\n", place + 1);
    frames.iter().enumerate().map(line).collect()
}

/// The frames that `replay ARGS` sends in answer to these, boot-up included.
#[track_caller]
pub fn replay(args: &[&str], frames: &[&str]) -> Vec<String> {
    let output = stdout(&[&["replay"], args].concat(), log(frames));
    let frame = |line: &str| line.rsplit(' ').next().unwrap().to_owned();
    output.lines().map(frame).collect()
}

/// `run ARGS` on a free port. Dropping it kills the program.
pub struct Server {
    pub child: Child,
    pub address: String,
}

impl Server {
    pub fn start(args: &[&str]) -> Self {
        let mut child = sim(&[&["run"], args].concat())
            .stderr(Stdio::inherit())
            .spawn()
            .unwrap();
        let mut banner = String::new();
        BufReader::new(child.stdout.as_mut().unwrap())
            .read_line(&mut banner)
            .unwrap();
        let address = banner.trim_end().rsplit(' ').next().unwrap().to_owned();
        let server = Self { child, address };
        assert!(server.address.starts_with("127.0.0.1:"), "{banner}");
        server
    }

    /// A client that is on the bus by the time that this returns.
    pub fn connect(&self) -> Client {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_write_timeout(Some(PATIENCE)).unwrap();
        let mut client = Client(BufReader::new(stream));
        client.send("O");
        client.expect("");
        client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Client(pub BufReader<TcpStream>);

impl Client {
    pub fn write(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    pub fn send(&mut self, line: &str) {
        self.write(format!("{line}\r").as_bytes());
    }

    /// The next line that is no heartbeat or boot-up. The error bell is a line of its own.
    pub fn line(&mut self) -> String {
        let deadline = Instant::now() + PATIENCE;
        let mut line = String::new();
        for byte in self.0.by_ref().bytes() {
            match byte.unwrap() {
                7 => return line + BELL,
                b'\r' if !line.starts_with("t70") => return line,
                b'\r' => {
                    assert!(Instant::now() < deadline, "nothing but heartbeats");
                    line.clear();
                }
                byte => line.push(byte.into()),
            }
        }
        panic!("the connection ended");
    }

    #[track_caller]
    pub fn expect(&mut self, line: &str) {
        assert_eq!(self.line(), line);
    }

    /// Sends a frame and expects its acknowledgement and a reply.
    #[track_caller]
    pub fn exchange(&mut self, request: &str, reply: &str) {
        self.send(request);
        self.expect("z");
        self.expect(reply);
    }
}
