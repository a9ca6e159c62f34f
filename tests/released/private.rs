//! The private join's notes and messages that came after format 2 was first released.
//!
//! The client has the fixes of `format-1/client`, and 300 m of noise by place. After `publication` it
//! deleted `withheld`, of four pieces, which only its journal tells. The request has a lag of two
//! minutes.

use std::time::Duration;

use stsdb::private::{Client, Policy, Publish, Server, Standing, collect};
use stsdb::{Join, Options};

use crate::common::assert_sound;
use crate::recorded::{assert_pairs, bytes, model, open};
use crate::{GAP, tracks, tracks_after};

fn parties() -> (Client, Server, [tempfile::TempDir; 2]) {
    let (ours, client) = open("format-2-private/client");
    let (theirs, server) = open("format-2-private/server");
    assert_sound(&client.read().unwrap());
    assert_sound(&server.read().unwrap());
    (Client::new(client).unwrap(), Server::new(server).unwrap(), [ours, theirs])
}

#[test]
fn a_client_keeps_its_noise_by_place_its_settings_and_its_journal() {
    let (client, server, _folders) = parties();
    assert!(tracks(&server) == tracks_after(&[bytes("format-2-private/publication")]));
    let next = client.publish(&Publish::as_before()).unwrap();
    assert_eq!((next.pieces_added, next.pieces_removed), (0, 4));
    server.accept(&[next.message]).unwrap();
    let again = client.publish(&Publish::as_before().full()).unwrap();
    assert!(tracks(&server).len() > 10 && tracks_after(&[again.message]) == tracks(&server));
}

#[test]
fn a_request_with_a_lag_gives_the_recorded_answer_as_a_new_one_does() {
    let (client, server, _folders) = parties();
    let answer = |request: &[u8]| client.answer(request, &Policy::new()).unwrap().message;
    let case = model("format-1/case", Options::lon_lat()).all();
    let join = Join::within(25.0).lag(Duration::from_mins(2)).queries(case);
    let asked = server.ask_with_client_gaps(&join).unwrap();
    assert!(asked.gap_in_doubt.is_empty());
    for (inquiry, request) in [
        (bytes("format-2-private/inquiry"), bytes("format-2-private/request")),
        (asked.inquiry, asked.requests[0].message.clone()),
    ] {
        let collected = collect(&inquiry, &[answer(&request)]).unwrap();
        assert_eq!(collected.clients, [("ann".into(), Standing::Outdated)]);
        let pairs: Vec<_> = collected.pairs.into_iter().map(|one| one.pair).collect();
        assert_pairs("format-2-private/case", &pairs);
    }
}

#[test]
fn the_max_gap_of_a_client_of_the_first_release_is_in_doubt_until_it_publishes_again() {
    let (_ours, client) = open("format-1/client");
    let (_theirs, server) = open("format-1/server");
    let server = Server::new(server).unwrap();
    let join = Join::within(25.0).queries(model("format-1/case", Options::lon_lat()).all());
    assert_eq!(server.ask_with_client_gaps(&join).unwrap().gap_in_doubt, ["ann"]);
    assert!(server.ask(&join, GAP).unwrap().gap_in_doubt.is_empty());
    let next = Client::new(client).unwrap().publish(&Publish::as_before()).unwrap();
    server.accept(&[next.message]).unwrap();
    assert!(server.ask_with_client_gaps(&join).unwrap().gap_in_doubt.is_empty());
}
