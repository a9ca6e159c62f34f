//! The page, as a reader uses it.

use serde_json::json;

use crate::browser::assert_sees;
use crate::support::{Folder, HOSTILE_IDS, Track, owned, page_data, still, track};

/// Within 50 m: `ann` passes `bob` twice at 1 m/s and 30 m, and later `cy` sits 40 m from `bob`.
fn park() -> Folder {
    Folder::planar(&[
        track("ann", &[(0, -200.0, 30.0), (400, 200.0, 30.0), (800, -200.0, 30.0)]),
        still("bob", [0, 2000], 0.0, 0.0),
        still("cy", [1000, 1100], 0.0, -40.0),
    ])
}

/// Two trajectories that are within 10 m during `count` episodes.
fn swinging(count: i64) -> Vec<Track> {
    let swing = |n| (n * 10, if n % 2 == 0 { 100.0 } else { 1.0 }, 0.0);
    let a: Vec<_> = (0..=2 * count).map(swing).collect();
    let b: Vec<_> = (0..=count / 50 + 1).map(|n| (n * 1000, 0.0, 0.0)).collect();
    vec![track("a", &a), track("b", &b)]
}

#[test]
fn a_reader_can_sort_choose_slide_zoom_and_pan() {
    let steps = "
        see(rows()); press('#scroller', 'Home'); see(pair(), text('#which'), text('#apart'), bothTracks());
        see(shows('#timeline', 82, 104, 125), shows('#chart', 31, 41, 51), one('#base-label').hidden);
        slide(60); see(text('#now'), text('#apart'));
        click('#next'); see(text('#which'), text('#now'));
        const fitted = metresPerPixel(), zoom = () => Math.round(fitted / metresPerPixel());
        click('#zoom-in'); press('#map', '+'); see(zoom());
        send('#map', new WheelEvent('wheel', { deltaY: 300 })); see(zoom());
        click('#fit'); see(zoom(), text('#centre'));
        for (const clientX of [300, 300 - 50 / fitted])
            send('#map', new PointerEvent('pointermove', { clientX, buttons: 1, isPrimary: true }));
        see(text('#centre'));
        click('#sort-seconds'); see(rows()[0]);
        click('#rows .row'); see(pair(), text('#apart'));
        press('#scroller', 'ArrowDown'); see(pair());";
    let expected = json!([
        ["ann|bob|2m 40s|2|30 m", "bob|cy|1m 40s|1|40 m"],
        ["ann|bob", "Episode 1 of 2", "30 m apart", true],
        [true, true, true],
        ["2024-05-01 00:02:40 UTC", "50 m apart"],
        ["Episode 2 of 2", "2024-05-01 00:10:00 UTC"],
        4,
        2,
        [1, "x 0, y 15"],
        "x 50, y 15",
        "bob|cy|1m 40s|1|40 m",
        ["bob|cy", "40 m apart"],
        "ann|bob",
    ]);
    assert_sees(&park().stdout("join db --distance 50m --format html"), steps, &expected);
}

#[test]
fn a_click_on_the_timeline_chooses_the_nearest_episode() {
    let steps = "
        const { left, right } = one('#timeline').getBoundingClientRect();
        for (const clientX of [right - 1, left + 1]) {
            send('#rows .row', new MouseEvent('click', { clientX, bubbles: true }));
            see(text('#which'));
        }";
    let page = park().stdout("join db --distance 50m --format html");
    assert_sees(&page, steps, &json!(["Episode 2 of 2", "Episode 1 of 2"]));
}

#[test]
fn a_trace_shows_the_chain_to_the_chosen_hop() {
    let page =
        park().stdout("trace db --id ann --depth 2 --distance 50m --duration 30s --format html");
    let steps = "
        see(rows()); click('#rows .row:last-child');
        see(pair(), text('#chain'), text('#now'), bothTracks());
        click('#chain button:nth-of-type(2)'); see(pair());
        click('#chain button'); see(text('#facts'));";
    let expected = json!([
        [
            "ann||0|2024-05-01 00:00:00",
            "bob|ann|1|2024-05-01 00:03:10",
            "cy|bob|2|2024-05-01 00:17:10"
        ],
        ["bob|cy", "ann → bob at 00:03:10 → cy at 00:17:10", "2024-05-01 00:17:10 UTC", true],
        "ann|bob",
        "The trace begins with ann. Choose a hop to see it on the map.",
    ]);
    assert_sees(&page, steps, &expected);
}

#[test]
fn a_trace_with_a_lag_shows_tracks_and_says_that_it_has_no_episodes() {
    let page = park().stdout("trace db --id ann --depth 1 --distance 50m --lag 1m --format html");
    let steps = "
        press('#scroller', 'ArrowDown'); press('#scroller', 'ArrowDown');
        see(text('#notes').slice(0, 32), text('#which'), pair(), bothTracks())";
    let expected = json!([["With a lag there are no episodes", "No episodes", "ann|bob", true]]);
    assert_sees(&page, steps, &expected);
}

#[test]
fn hostile_ids_stay_text() {
    let folder = Folder::planar(&HOSTILE_IDS.map(|id| still(id, [0, 60], 1.0, 1.0)));
    let steps = "
        const names = new Set();
        for (const _ of rows()) {
            press('#scroller', 'ArrowDown');
            pair().split('|').forEach((name) => names.add(name));
        }
        see([...names].sort()); see('hacked' in window, all('img').length, rows().length);";
    let spelt_out = r"a\u{1b}[2J\u{9b}\u{202e}\u{2028}船🚢z";
    let names = [HOSTILE_IDS[2], HOSTILE_IDS[0], HOSTILE_IDS[1], spelt_out];
    let page = folder.stdout("join db --distance 5m --format html");
    assert_sees(&page, steps, &json!([names, [false, 0, 6]]));
}

#[test]
fn the_antimeridian_and_a_pole_are_mapped_and_a_file_offers_no_open_street_map() {
    let folder = Folder::lon_lat(&[
        track("east", &[(0, 179.999, 0.0), (200, -179.999, 0.0)]),
        still("edge", [0, 200], 180.0, 0.0002),
        track("over", &[(0, 0.0, 89.999), (100, 180.0, 89.999)]),
        still("pole", [0, 100], 90.0, 89.9997),
    ]);
    let steps = "
        const look = () => see(pair(), text('#apart'), bothTracks(), metresPerPixel() < 2);
        press('#scroller', 'End'); look(); press('#scroller', 'Home'); look();
        see(one('#base-label').hidden, one('#no-base').hidden);
        click('#base'); click('#fit'); see(requests.length);";
    let expected = json!([
        ["over|pole", "33.5 m apart", true, true],
        ["east|edge", "22.1 m apart", true, true],
        [true, false],
        0,
    ]);
    assert_sees(&folder.stdout("join db --distance 50m --format html"), steps, &expected);
}

#[test]
fn owners_are_as_far_apart_as_their_nearest_trajectories_and_top_keeps_pairs() {
    let folder = Folder::planar(&[
        owned("1", "amy", &[(0, 3.0, 0.0), (100, 3.0, 0.0)]),
        owned("2", "amy", &[(50, 7.0, 0.0), (200, 7.0, 0.0)]),
        owned("3", "zed", &[(0, 0.0, 0.0), (200, 0.0, 0.0)]),
        still("other", [0, 5], 0.0, 1.0),
    ]);
    let page = folder.stdout("join db --distance 9m --by owner --top 1 --format html");
    let steps = "
        see(rows()); click('#rows .row');
        for (const time of [75, 150]) { slide(time); see(text('#apart')); }";
    assert_sees(&page, steps, &json!([["amy|zed|3m 20s|1|3 m"], "3 m apart", "7 m apart"]));
}

#[test]
fn a_page_without_pairs_says_so() {
    let page = park().stdout("join db --distance 1m --format html");
    assert_sees(&page, "see(text('#empty').slice(0, 19))", &json!(["No pairs were found"]));
}

#[test]
fn ten_thousand_episodes_make_a_small_page_with_few_elements() {
    let crowd: Vec<_> =
        (0..142).map(|n| still(&format!("p{n:03}"), [0, 60 + n], n as f64, 0.0)).collect();
    let page = Folder::planar(&crowd).stdout("join db --distance 200m --format html");
    assert!(page.len() < 1_500_000, "{}", page.len());
    let steps = "
        press('#scroller', 'Home'); see(text('#summary').slice(0, 31), text('#notes'), pair());
        click('#sort-closest'); click('#sort-closest'); see(rows()[0]);
        press('#scroller', 'End'); see(rows().at(-1), text('#apart'), all('*').length < 400);";
    let expected = json!([
        ["10,011 pairs in 10,011 episodes", "", "p140|p141"],
        "p000|p141|1m 00s|1|141 m",
        ["p000|p001|1m 00s|1|1 m", "1 m apart", true],
    ]);
    assert_sees(&page, steps, &expected);
}

#[test]
fn a_page_says_how_many_episodes_it_leaves_out() {
    let folder = Folder::planar(&swinging(50_010));
    let page = folder.stdout("join db --distance 10m --format html --no-backdrop");
    let steps = "
        click('#rows .row');
        see(text('#notes').slice(0, 38), rows()[0].split('|')[3], bothTracks())";
    assert_sees(&page, steps, &json!([["Only 50000 of 50010 episodes are drawn", "50010", true]]));
}

#[test]
fn a_page_thins_long_tracks_and_says_so() {
    let fixes: Vec<_> = (0..260_000).map(|second| (second, 1.0, 1.0)).collect();
    let folder = Folder::planar(&[track("a", &fixes), track("b", &fixes)]);
    let page = folder.stdout("join db --distance 10m --format html --no-backdrop");
    assert!(page.contains("thinned, leaving 500000 of 520000 fixes"));
}

#[test]
fn without_a_backdrop_fixes_far_from_any_episode_stay_out_of_the_page() {
    let size = |seconds: i64| {
        let long: Vec<_> = (0..seconds).map(|second| (second, 1.0, 1.0)).collect();
        let folder = Folder::planar(&[track("a", &long), still("b", [0, 60], 2.0, 1.0)]);
        folder.stdout("join db --distance 10m --format html --no-backdrop").len()
    };
    assert_eq!(size(200), size(5000));
}

#[test]
fn a_trace_by_owner_draws_the_trip_on_which_each_was_reached() {
    let folder = Folder::planar(&[
        owned("a1", "ann", &[(0, 0.0, 0.0), (100, 0.0, 0.0)]),
        owned("b1", "bo", &[(0, 3.0, 0.0), (100, 3.0, 0.0)]),
        owned("b2", "bo", &[(900, 500.0, 0.0), (1000, 500.0, 0.0)]),
        owned("c1", "cy", &[(900, 507.0, 0.0), (1000, 507.0, 0.0)]),
    ]);
    for lag in ["0s", "1m"] {
        let trace = "trace db --by owner --owner ann --depth 2 --distance 9m --duration 30s";
        let page = folder.stdout(&format!("{trace} --lag {lag} --format html"));
        let data = page_data(&page);
        assert_eq!(data["names"], json!(["ann", "bo", "cy"]));
        let first_x = |track: &serde_json::Value| track[0][1].as_i64().unwrap();
        let drawn: Vec<_> = data["tracks"].as_array().unwrap().iter().map(first_x).collect();
        assert_eq!(drawn, [0, 3000, 500_000, 507_000]);
    }
}

#[test]
fn a_page_of_a_crowd_keeps_the_longest_pairs_and_counts_them_all() {
    let crowd: Vec<_> =
        (0..460).map(|n| still(&format!("{n:03}"), [0, 100 + n], 0.0, 0.0)).collect();
    let data = page_data(&Folder::planar(&crowd).stdout("join db --distance 1m --format html"));
    let rows = data["rows"].as_array().unwrap();
    assert!(data["notes"][0].as_str().unwrap().starts_with("Only the first 50000 of 105570 rows"));
    // The 316 who stay longest make 49,770 pairs, so the last rows are of the one before them.
    assert_eq!((rows.len(), &rows[0][2], &rows[49_999][2]), (50_000, &json!(558.0), &json!(243.0)));
}
