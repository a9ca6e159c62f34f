//! Serves one page to the browsers of this machine. It reads no file, and takes no input.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use crate::failure::{Failure, Result};
use crate::output::print;
use crate::say::say;

/// A browser opens up to six connections before it needs them, so one at a time would stall.
const WORKERS: usize = 16;
/// A request can be long, as browsers send the cookies of every other server on this machine.
const MOST_REQUEST_BYTES: usize = 64 << 10;
const MOST_HEADERS: usize = 100;
const PATIENCE: Duration = Duration::from_secs(10);

/// Other sites may not frame or embed the page. A tile server is told only its origin.
const HEADERS: &str = "Connection: close\r\n\
    Cache-Control: no-store\r\n\
    Content-Security-Policy: frame-ancestors 'none'\r\n\
    Cross-Origin-Resource-Policy: same-origin\r\n\
    Referrer-Policy: origin\r\n\
    X-Content-Type-Options: nosniff\r\n";

pub struct Server(TcpListener);

impl Server {
    /// Port 0 is any that is free.
    pub fn listen(port: u16) -> Result<Self> {
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map(Self).map_err(|error| {
            Failure::Failed(format!(
                "could not listen on port {port}: {error}; choose another with --port, or leave \
                 that out"
            ))
        })
    }

    /// Prints the address, and answers until the process is stopped.
    pub fn run(&self, page: &[u8]) -> Result {
        print(format_args!("http://{}/", self.0.local_addr()?))?;
        say("Open that address in a browser on this machine. Ctrl-C stops the server.");
        let work = || {
            for connection in self.0.incoming() {
                match connection {
                    // A browser that goes away is no fault of ours.
                    Ok(connection) => drop(answer(connection, page)),
                    // The process may be out of files for now.
                    Err(_) => thread::sleep(Duration::from_millis(100)),
                }
            }
        };
        thread::scope(|scope| {
            for _ in 0..WORKERS {
                scope.spawn(work);
            }
        });
        Ok(())
    }
}

fn answer(mut connection: TcpStream, page: &[u8]) -> io::Result<()> {
    connection.set_read_timeout(Some(PATIENCE))?;
    connection.set_write_timeout(Some(PATIENCE))?;
    let mut bytes = vec![0; MOST_REQUEST_BYTES];
    let mut length = 0;
    loop {
        let count = connection.read(&mut bytes[length..])?;
        length += count;
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        let refusal = match request.parse(&bytes[..length]) {
            Ok(httparse::Status::Partial) if count > 0 => continue,
            Ok(httparse::Status::Complete(_)) => refusal(&request),
            _ => Some("400 Bad Request"),
        };
        let status = refusal.unwrap_or("200 OK");
        let kind = if refusal.is_some() { "plain" } else { "html" };
        let body = refusal.map_or(page, str::as_bytes);
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Type: text/{kind}; charset=utf-8\r\nContent-Length: {}\r\n\
             Allow: GET, HEAD\r\n{HEADERS}\r\n",
            body.len()
        );
        connection.write_all(head.as_bytes())?;
        return connection.write_all(if request.method == Some("HEAD") { b"" } else { body });
    }
}

/// The status of a request that does not get the page.
fn refusal(request: &httparse::Request) -> Option<&'static str> {
    let mut hosts =
        request.headers.iter().filter(|header| header.name.eq_ignore_ascii_case("host"));
    let is_ours =
        hosts.next().is_some_and(|host| is_this_machine(host.value)) && hosts.next().is_none();
    if !is_ours {
        Some("403 Forbidden")
    } else if !matches!(request.method, Some("GET" | "HEAD")) {
        Some("405 Method Not Allowed")
    } else if request.path.and_then(|path| path.split('?').next()) != Some("/") {
        Some("404 Not Found")
    } else {
        None
    }
}

/// Any site can point its own name at 127.0.0.1, and its scripts could then read the page. Their
/// requests carry that name. The port may differ from ours, as it does through an SSH tunnel.
fn is_this_machine(host: &[u8]) -> bool {
    let host = String::from_utf8_lossy(host);
    let (name, port) = host.split_once(':').unwrap_or((&host, "80"));
    (name == "127.0.0.1" || name.eq_ignore_ascii_case("localhost")) && port.parse::<u16>().is_ok()
}
