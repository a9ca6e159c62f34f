import pandas as pd
import pytest
from model import by_pair, walks

import stsdb
from stsdb.private import Client, Server, collect

CASE = walks(9, count=1).assign(id="case")


@pytest.fixture
def parties(new, db, tmp_path):
    clients = {}
    for name, own in walks(1).groupby("owner"):
        clients[name] = Client(new(coords="planar", max_gap="2m"))
        clients[name].database.insert(own)
    server = Server.create(tmp_path / "server.db", coords="planar")
    with server.database:
        sent = [client.publish(client=name, obfuscate="30m") for name, client in clients.items()]
        assert all(one.is_new for one in server.accept(one.message for one in sent))
        yield server, clients


def exchange(server, clients, **policy):
    asked = server.ask(CASE, distance=30, duration="5m")
    assert asked.segments_sent * asked.stats.candidates > 0 or not asked.requests
    replies = [clients[name].answer(request, **policy) for name, request in asked.requests.items()]
    return asked.inquiry, [reply.message for reply in replies]


def test_it_gives_the_ordinary_answer_though_the_server_has_no_true_id(db, parties):
    found = collect(*exchange(*parties))
    assert by_pair(found) == by_pair(db.join(distance=30, duration="5m", queries=CASE)) != {}
    assert found.is_complete
    assert all(
        row["client"] == f"o{int(row['b'][1:]) // 2}" for row in found.to_polars().to_dicts()
    )
    assert not any("w" in id for id in parties[0].database.list().to_pandas()["id"])


def test_a_silent_or_refusing_client_is_warned_of(parties):
    inquiry, replies = exchange(*parties, max_distance="10m")
    with pytest.warns(stsdb.IncompleteWarning, match=r"o0 \(silent\), o1 \(refused\)"):
        found = collect(inquiry, [b"junk", *replies[1:]])
    assert (len(found), found.is_complete, list(found.ignored)) == (0, False, [0])


def test_what_is_withheld_or_withdrawn_is_in_no_answer(parties):
    server, clients = parties
    before = by_pair(collect(*exchange(*parties)))
    gone = next(b for _, b in before)
    name = f"o{int(gone[1:]) // 2}"
    server.accept(
        clients[name].publish(client=name, obfuscate=30, withhold=gone, full=True).message
    )
    assert set(before) - set(by_pair(collect(*exchange(*parties)))) == {("case", gone)}
    server.accept(client.withdraw().message for client in clients.values())
    assert len(collect(*exchange(*parties))) == 0


def test_the_wrong_party_or_message_is_refused(db, parties):
    with pytest.raises(stsdb.InvalidError, match="ordinary database"):
        Server(db)
    with pytest.raises(stsdb.InvalidError, match="server of a private join"):
        Client(parties[0].database)
    with pytest.raises(stsdb.BadMessageError):
        parties[0].accept([b"junk"])


def test_a_lag_gives_the_ordinary_answer_unless_it_is_refused(db, parties):
    server, clients = parties
    asked = server.ask(CASE, distance=30, lag="10m")

    def replies(**policy):
        return [clients[name].answer(one, **policy) for name, one in asked.requests.items()]

    found = by_pair(collect(asked.inquiry, [reply.message for reply in replies(max_lag="10m")]))
    assert found == by_pair(db.join(distance=30, lag="10m", queries=CASE))
    assert found != by_pair(db.join(distance=30, queries=CASE))
    assert {reply.standing for reply in replies(max_lag="9m")} == {"refused"}


@pytest.mark.filterwarnings("ignore:.*steps between fixes are longer than the max gap")
def test_a_max_gap_that_is_not_the_clients_is_warned_of(parties):
    broken = pd.concat([CASE[:10], CASE[-10:]])
    assert parties[0].ask(broken, distance=300).gap_in_doubt == []
    with pytest.warns(stsdb.InputWarning, match="max gap of o0.* is not the one given"):
        assert "o0" in parties[0].ask(broken, distance=300, max_gap="1d").gap_in_doubt


def test_a_client_remembers_its_settings_and_publishes_in_parts(new, tmp_path):
    client = Client(new(coords="planar"))
    client.database.insert(walks(1, count=100))
    with pytest.raises(stsdb.InvalidError, match="give it a name"):
        client.publish()
    settings = {"client": "ann", "obfuscate": 300, "simplify": 0, "noise": "fix"}
    with pytest.raises(stsdb.InvalidError, match="publish_in_parts"):
        client.publish(max_bytes=32768, **settings)
    parts = client.publish_in_parts(max_bytes=32768, **settings)
    assert len(parts) > 1
    assert max(len(part.message) for part in parts) <= 32768
    assert client.publish(full=True).segments == sum(part.segments for part in parts)
    with pytest.raises(stsdb.InvalidError, match="noise by fix of up to 300 m"):
        client.publish(noise="place")
    server = Server.create(tmp_path / "parts.db", coords="planar")
    with server.database:
        assert all(one.is_new for one in server.accept(part.message for part in parts))
