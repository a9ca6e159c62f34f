//! `--serve`, and base maps. Every server here is the test's own, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::thread;

use serde_json::json;

use crate::browser::{assert_sees, assert_sees_at, with_reader};
use crate::support::{Folder, still, track};

const JOIN: &str = "join db --distance 50m";
const TILE: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256">
    <rect width="256" height="256" fill="rgb(1,2,3)"/></svg>"#;

fn at_the_antimeridian() -> Folder {
    Folder::lon_lat(&[
        track("east", &[(0, 179.999, 10.0), (200, -179.999, 10.0)]),
        still("edge", [0, 200], 180.0, 10.0002),
    ])
}

/// The tool with `--serve`, until it is dropped.
struct Served {
    tool: Child,
    address: String,
}

impl Served {
    fn start(folder: &Folder, words: &str) -> Self {
        let mut command = folder.command(&format!("{words} --serve"));
        let mut tool = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(tool.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim().trim_start_matches("http://").trim_end_matches('/').into();
        Self { tool, address }
    }

    /// The status and the body.
    fn ask(&self, request: &str, host: &str) -> (u16, String) {
        let mut connection = TcpStream::connect(&self.address).unwrap();
        write!(connection, "{request} HTTP/1.1\r\nHost: {host}\r\n\r\n").unwrap();
        let mut reply = String::new();
        connection.read_to_string(&mut reply).unwrap();
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        (head[9..12].parse().unwrap(), body.into())
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        self.tool.kill().unwrap();
        self.tool.wait().unwrap();
    }
}

/// Serves what `answer` makes of each request's head, as a type and a body, or else an error.
/// Gives its origin.
fn site(
    answer: impl Fn(&str) -> Option<(&'static str, String)> + Clone + Send + 'static,
) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let origin = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut connection in listener.incoming().flatten() {
            let answer = answer.clone();
            thread::spawn(move || {
                let lines = BufReader::new(&connection).lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let reply = match answer(&head.join("\n")) {
                    Some((kind, body)) => format!("200 OK\r\nContent-Type: {kind}\r\n\r\n{body}"),
                    None => "403 Forbidden\r\n\r\n".into(),
                };
                // The browser may have closed a connection that it did not need.
                drop(connection.write_all(format!("HTTP/1.0 {reply}").as_bytes()));
            });
        }
    });
    origin
}

fn site_of(page: String) -> String {
    site(move |_| Some(("text/html", page.clone())))
}

#[test]
fn serve_gives_the_one_page_to_this_machine_and_nothing_else() {
    let folder = at_the_antimeridian();
    let questions =
        [JOIN, "groups db --distance 50m --size 2", "trace db --id east --depth 1 --distance 50m"];
    for question in questions {
        let served = Served::start(&folder, question);
        let page = folder.stdout(&format!("{question} --format html"));
        assert!(served.ask("GET /", &served.address) == (200, page), "{question}");
    }

    let served = Served::start(&folder, JOIN);
    let port = served.address.strip_prefix("127.0.0.1:").expect("it listens on loopback");
    let _idle = TcpStream::connect(&served.address).unwrap();
    assert_eq!(served.ask("HEAD /", "localhost:8000"), (200, String::new()));
    for (request, host, status) in [
        ("GET /db", "localhost", 404),
        ("GET /../in.csv", "localhost", 404),
        ("POST /", "localhost", 405),
        ("GET /", "localhost.example.org", 403),
        ("GET", "localhost", 400),
    ] {
        let (given, body) = served.ask(request, host);
        assert!(given == status && !body.contains("east"), "{request} {host}: {given}");
    }
    folder.assert_refuses(
        &format!("{JOIN} --serve --port {port}"),
        1,
        "choose another with --port",
    );
}

#[test]
fn a_served_page_offers_open_street_map_and_asks_for_nothing_until_it_is_ticked() {
    let page = at_the_antimeridian().stdout(&format!("{JOIN} --format html"));
    // The reader only notes these addresses, and the browser can resolve no name.
    let steps = r"
        see(one('meta[http-equiv]').content.match(/default-src [^;]*|\S*:\/\/[^;]*/g));
        see(one('#base-label').hidden, requests.length, one('#credit').hidden); click('#base');
        const tiles = requests.map((tile) => tile.match(/^https:..tile.openstreetmap.org.(\d+).(\d+).(\d+)/));
        see(one('#credit').hidden, tiles.some((t) => t[2] == 0), tiles.some((t) => t[2] == 2 ** t[1] - 1));
        // On the Web Mercator square, 10 degrees north is this far down.
        see(tiles.some((t) => t[3] == Math.floor(0.4720801 * 2 ** t[1])));";
    let expected = json!([
        ["default-src 'none'", "https://tile.openstreetmap.org"],
        [false, 0, true],
        [false, true, true],
        true,
    ]);
    assert_sees_at(&site_of(with_reader(&page, steps)), &expected);
}

#[test]
fn tiles_that_need_a_referer_load_on_a_served_page_and_a_file_says_that_they_failed() {
    let tiles = site(|head| {
        head.contains("\nReferer: http://127.0.0.1:").then(|| ("image/svg+xml", TILE.into()))
    });
    let flags = format!("--tiles {tiles}/{{z}}/{{x}}/{{y}}.svg --tiles-credit <b>Ours</b>");
    let page = at_the_antimeridian().stdout(&format!("{JOIN} --format html {flags}"));
    // A canvas that holds another origin's image cannot be read, so what is drawn is noted.
    let steps = "
        const pen = one('#map').getContext('2d'), drawn = [];
        pen.drawImage = (image) => drawn.push(image.naturalWidth);
        click('#base');
        later(() => see(drawn.includes(256), one('#tile-fault').hidden, text('#source')));";
    assert_sees_at(&site_of(with_reader(&page, steps)), &json!([[true, true, "<b>Ours</b>"]]));
    assert_sees(&page, steps, &json!([[false, false, "<b>Ours</b>"]]));
}
