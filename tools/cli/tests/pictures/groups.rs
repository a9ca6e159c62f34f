//! The page of `groups`.

use serde_json::json;

use crate::browser::assert_sees;
use crate::support::{Folder, HOSTILE_IDS, owned, page_data, still, track};

#[test]
fn a_group_shows_its_members_on_the_map_and_in_lanes() {
    let hostile = HOSTILE_IDS[1];
    let folder = Folder::planar(&[
        still("10", [0, 600], 0.0, 0.0),
        still("2", [0, 600], 8.0, 0.0),
        still("9", [0, 600], 16.0, 0.0),
        track(hostile, &[(0, 24.0, 0.0), (300, 24.0, 0.0), (400, 124.0, 0.0)]),
    ]);
    let steps = "
        see(text('h2'), text('#summary').slice(0, 8)); click('#sort-size'); see(rows());
        click('#rows .row'); see(text('#facts'), text('#apart'));
        const colours = [[0, 114, 178], [213, 94, 0], [0, 158, 115], [184, 80, 140], [194, 133, 0]];
        const coloursOn = (canvas) => colours.filter((colour) => shows(canvas, ...colour)).length;
        see(coloursOn('#map'), coloursOn('#chart'));
        slide(350); see(text('#apart')); slide(450); see(text('#apart'));
        click('#next'); see(coloursOn('#map'), coloursOn('#chart'));
        type('img'); see(rows().length, 'hacked' in window, all('img').length);";
    let page = folder.stdout("groups db --distance 10m --duration 1m --format html");
    let number = |size: &str| {
        let rows = folder.stdout("groups db --distance 10m --duration 1m");
        let row = rows.lines().find(|row| row.contains(&format!(",9,{size},"))).unwrap();
        row.split(',').next().unwrap().to_owned()
    };
    let expected = json!([
        ["Where the groups were", "2 groups"],
        [
            format!("{}|{hostile}, 2, 9, 10|4|5m 02s", number("4")),
            format!("{}|2, 9, 10|3|10m 00s", number("3")),
        ],
        ["4 members together for 5m 02s from 2024-05-01 00:00:00", "24 m across"],
        [4, 4],
        "74 m across",
        "16 m across, 1 with no position",
        [3, 3],
        [1, false, 0],
    ]);
    assert_sees(&page, steps, &expected);
}

#[test]
fn a_group_of_owners_draws_the_trips_that_they_were_on() {
    let folder = Folder::planar(&[
        owned("a1", "ann", &[(0, 1.0, 0.0), (100, 1.0, 0.0)]),
        owned("a2", "ann", &[(100, 2.0, 0.0), (200, 2.0, 0.0)]),
        owned("a3", "ann", &[(900, 500.0, 0.0), (1000, 500.0, 0.0)]),
        owned("b1", "bo", &[(0, 3.0, 0.0), (200, 3.0, 0.0)]),
    ]);
    let data =
        page_data(&folder.stdout("groups db --distance 9m --size 2 --by owner --format html"));
    assert_eq!(data["names"], json!(["ann", "bo"]));
    assert_eq!(data["rows"][0][2][3], json!([[0, 1], [2]]));
    let first_x = |track: &serde_json::Value| track[0][1].as_i64().unwrap();
    let drawn: Vec<_> = data["tracks"].as_array().unwrap().iter().map(first_x).collect();
    assert_eq!(drawn, [1000, 2000, 3000]);
}
