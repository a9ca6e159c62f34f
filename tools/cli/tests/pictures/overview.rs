//! The overview, with its marks, zones and backdrop, and the filter.

use serde_json::{Value as Json, json};

use crate::browser::assert_sees;
use crate::support::{Folder, HOSTILE_IDS, page_data, still, track};

/// Within 10 m, three meet at the origin and two 2 km east of it. A loner passes 500 m to the north.
fn town() -> Folder {
    Folder::planar(&[
        still("12", [0, 300], 0.0, 0.0),
        still("112", [0, 200], 1.0, 0.0),
        still("Ann", [0, 100], 2.0, 0.0),
        still("dee", [0, 50], 2000.0, 0.0),
        still("eve", [0, 50], 2001.0, 0.0),
        track("loner", &[(1000, 0.0, 500.0), (1400, 2000.0, 500.0)]),
    ])
}

/// The positions of a line of the backdrop or of a zone.
fn unpacked(line: &Json, unit: &Json) -> Vec<[f64; 2]> {
    let unit = unit.as_f64().unwrap();
    let mut position = [0.0; 2];
    let mut positions = Vec::new();
    for step in line.as_array().unwrap().chunks(2) {
        position = [0, 1].map(|axis| position[axis] + step[axis].as_f64().unwrap() * unit);
        positions.push(position);
    }
    positions
}

fn backdrop_of(data: &Json) -> Vec<[f64; 2]> {
    let lines = data["backdrop"]["lines"].as_array().unwrap();
    lines.iter().flat_map(|line| unpacked(line, &data["backdrop"]["unit"])).collect()
}

#[test]
fn the_overview_shows_meetings_tracks_and_zones_and_its_marks_and_filter_narrow_the_table() {
    let folder = town();
    let yard = "POLYGON((400 -800,1600 -800,1600 -200,400 -200,400 -800),\
                (800 -650,1200 -650,1200 -350,800 -350,800 -650))";
    let name = HOSTILE_IDS[0];
    folder.write("zones.csv", &format!("name,wkt\n{name},\"{yard}\"\n"));
    let page =
        folder.stdout("join db --distance 10m --outside zones.csv --buffer 50m --format html");
    assert_eq!(page_data(&page)["zones"][0]["shapes"][0][0], name);
    let steps = "
        const pairs = () => rows().map((row) => row.split('|', 2).join('+')).join(' ');
        see(text('h2'), isInked(0, 0), isInked(2000, 0), isInked(1000, 0));
        see(isInked(600, -500), isInked(370, -500), isInked(320, -500), isInked(1000, -500));
        see('hacked' in window, text('.key'));
        see(isInked(1000, 500)); click('#backdrop'); see(isInked(1000, 500));
        clickAt(0, 0); see(text('#here'), pairs(), metresPerPixel() < 1);
        click('#here'); see(rows().length);
        clickAt(2000, 0); see(pair(), bothTracks()); click('#back'); see(text('h2'));
        for (const id of ['12', '1', 'aN, 112', 'loner']) { type(id); see(pairs()); }
        see(text('#facts')); type('eve'); see(text('#matches'), text('#centre'));";
    let expected = json!([
        ["Where the meetings were", true, true, false],
        [true, true, false, false],
        [false, "Zones left out"],
        true,
        false,
        ["3 episodes at one place", "112+12 112+Ann 12+Ann", true],
        4,
        ["dee|eve", true],
        "Where the meetings were",
        "112+12 12+Ann",
        "112+12 112+Ann 12+Ann",
        "112+Ann",
        "",
        "No row has such an id.",
        ["1 of 4 pairs", "x 2001, y 0"],
    ]);
    assert_sees(&page, steps, &expected);
}

#[test]
fn the_backdrop_names_nobody_keeps_to_the_window_and_can_be_left_out() {
    let folder = town();
    let page = |flags: &str| folder.stdout(&format!("join db --distance 10m --format html{flags}"));
    let north = |flags: &str| {
        let mut positions = backdrop_of(&page_data(&page(flags)));
        positions.retain(|[_, y]| *y > 0.0);
        positions
    };
    assert_eq!(north(""), [[0.0, 500.0], [2000.0, 500.0]]);
    assert_eq!(north(" --to 2024-05-01T00:20:00Z"), [[0.0, 500.0], [1000.0, 500.0]]);
    assert!(!page("").contains("loner"));
    assert_eq!(page_data(&page(" --no-backdrop"))["backdrop"], Json::Null);
}

#[test]
fn a_full_backdrop_gives_up_a_busy_way_before_a_rare_one() {
    // A gap follows every 20 fixes. The kayak is read last, when the backdrop is already full.
    let zigzag =
        |n: i64| (n + n / 20 * 4000, (n % 1000) as f64 * 10.0, (n % 2 * 30 + n / 1000) as f64);
    let crossings: Vec<_> = (0..130_000).map(zigzag).collect();
    let creek: Vec<_> =
        (0..100).map(|n| (n, (n % 2 * 200) as f64, -1000.0 - n as f64 * 200.0)).collect();
    let folder = Folder::planar(&[
        track("ferry", &crossings),
        track("kayak", &creek),
        still("pier", [0, 60], 0.0, 0.0),
    ]);
    let positions = backdrop_of(&page_data(&folder.stdout("join db --distance 10m --format html")));
    assert!((30_000..=120_000).contains(&positions.len()), "{}", positions.len());
    assert_eq!(positions.iter().filter(|[_, y]| *y < -500.0).count(), creek.len());
}

#[test]
fn of_too_many_zones_those_near_the_results_are_drawn() {
    let folder = town();
    let mut zones = String::from("name,x,y\n");
    for n in (1..=80_100).rev() {
        zones += &format!("z{n},{},3000\n", n * 10);
    }
    folder.write("zones.csv", &zones);
    let page =
        folder.stdout("join db --distance 10m --outside zones.csv --buffer 2m --format html");
    let data = page_data(&page);
    assert!(data["notes"][0].as_str().unwrap().contains("80000 of their 80100 positions"));
    let layer = &data["zones"][0];
    let shapes = layer["shapes"].as_array().unwrap();
    assert_eq!(shapes[0][0], "z80000");
    assert_eq!(unpacked(&shapes[79_999][2][0], &layer["unit"]), [[10.0, 3000.0]]);
}
