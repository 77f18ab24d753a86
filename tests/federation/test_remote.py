import json
import re
import socket
import threading
from contextlib import ExitStack
from pathlib import Path

import helics
import pandas as pd
import psutil
import pytest

import cosim
from cosim.errors import Option
from cosim.federation.addresses import read_address
from cosim.federation.federate import join, own_broker
from tests.support.builders import ROOT, folder_bytes, invoke, write, write_profile
from tests.support.federation import PATIENCE_S, agent_beside, beside, free_address, owners_file, process, scripted
from tests.support.small_day import PLANNED, PRICED, ROUGH, small_day

PAID = ["interval", "entity", "first", "last", "contribution", "payment"]
GUIDE = (ROOT / "docs/remote.md").read_text("utf-8")
PUMP = re.search(r"`pump.py`\n\n```text\n(.*?)```", GUIDE, re.DOTALL)[1]


@pytest.fixture
def address():
    return free_address()


def host(address, names=("M",), **options):
    """The DNO's scenario has only the connections."""
    return cosim.run(small_day(names, assets=""), remote=names, listen=address, **options)


def assert_passes(run, **options):
    assert cosim.audit(run, **options).summary["findings"] == []


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, PRICED | PLANNED], ids=["interval", "day"])
def test_three_agents_in_their_own_folders_give_the_ledger_of_one_process(address, changes):
    names = ("A", "B", "C")
    alone = cosim.run(small_day(names), set=changes)
    with ExitStack() as stack:
        words = (
            "-m",
            "cosim",
            "agent",
            "site.toml",
            "--broker",
            address,
            "--wait-seconds",
            PATIENCE_S,
            "--out",
            "mine",
            "--json",
        )
        agents = [stack.enter_context(process(*words, cwd=owners_file(name).parent)) for name in names]
        run = host(address, names, set=changes, wait_seconds=PATIENCE_S, out="run")
        summaries = [json.loads(agent.communicate(timeout=PATIENCE_S)[0]) for agent in agents]
    pd.testing.assert_frame_equal(run.ledger[PAID], alone.ledger[PAID], check_exact=True)
    for name, summary in zip(names, summaries, strict=True):
        assert summary["payment"] == pytest.approx(alone.summary["payments"][name])
        assert summary["extra_cost"] == pytest.approx(alone.summary["extra_costs"][name])
        own = pd.read_csv(f"{name}/mine/assets.csv")
        assert own.p_mw.tolist() == pytest.approx(alone.assets.query("microgrid == @name").p_mw.tolist())
    cosim.share(run, entity="B", out="copy")
    assert invoke("audit", "copy", "--agent", "B/mine").exit_code == 0
    assert Path("copy/statements/statement-B.html").is_file()


@pytest.mark.parametrize(
    ("control", "changes"),
    [
        ("vvc", ROUGH | PLANNED | {"control.decision": "no-loss", "seed": 7}),
        ("local", {}),
        ("vvc", PRICED | {"reward.allocation": "vcg"}),
    ],
    ids=["rough", "local", "vcg"],
)
def test_the_run_holds_only_what_was_said_and_pays_the_same(address, control, changes):
    changes = changes | {"microgrid.M.power_factor": 0.9}
    alone = cosim.run(small_day(), control=control, set=changes)
    more = "[forecast]\nerror = 0.1\n" if "forecast.error" in changes else ""
    with agent_beside(address, more=more, set={"microgrid.M.power_factor": 0.9}, out="mine") as agent:
        run = cosim.run(small_day(), control=control, set=changes, remote="M", listen=address, out="run")
    pd.testing.assert_frame_equal(run.ledger[PAID], alone.ledger[PAID], check_exact=True)
    assert agent.result()["complete"]
    stored = b"".join(data for path, data in folder_bytes("run").items() if path.parts[0] == "inputs")
    assert not re.search(rb"peak_mw|battery|tariff|power_factor|\bown\b", stored)
    assert run.dispatch.empty
    assert_passes("run", agent="mine")


def test_its_own_records_show_a_run_that_is_sound_in_itself_but_not_the_one_it_took_part_in(address):
    with agent_beside(address, out="mine"):
        host(address)
    with agent_beside(other := free_address(), set={"microgrid.M.ac.load.peak_mw": 0.15}):
        run = host(other)
    assert_passes(run)
    messages = " ".join(cosim.audit(run, agent="mine").findings.message)
    assert "its offer has least_mw -0.125 in the run, but -0.15 in its own records" in messages
    assert "its payment has payment" in messages
    with pytest.raises(cosim.InputError, match="no answers of such an agent"):
        cosim.audit(cosim.run(small_day()), agent="mine")
    with pytest.raises(cosim.InputError, match="an agent's own tables, not a run folder"):
        cosim.audit("mine")


def test_a_python_agent_runs_elsewhere_and_is_told_only_its_own_profiles(address):
    seen = []

    class Sunny:
        def offer(self, now):
            seen.append(now.profiles)
            return cosim.Offer(least_mw=0, most_mw=0.1 * now.profiles["sun"], baseline_mw=0)

        def deliver(self, now, p_mw, q_mvar):
            return cosim.Delivery(p_mw=p_mw or 0, cost=7)

    with agent_beside(address, controller=Sunny) as agent:
        run = host(address, set={"microgrid.M.agent_profiles": ["sun"]})
    assert seen[1] == {"own": 1.0, "sun": 0.8}
    assert run.agents.p_mw.tolist() == pytest.approx([0, 0.08, 0.06, 0.01])
    assert (agent.result()["cost"], run.summary["costs"]["M"]) == (28, 0)


@pytest.mark.slow
def test_the_guides_federate_imports_nothing_of_ours_and_is_paid(address):
    assert "import cosim" not in PUMP
    assert len(PUMP.splitlines()) <= 40
    with process(write("pump.py", PUMP), address.split(":")[1]) as pump:
        run = host(address, ["MG3"], set=PRICED | {"costs.loss_per_mwh": 2000})
        printed = pump.communicate(timeout=PATIENCE_S)[0]
    assert run.summary["payments"]["MG3"] >= 50 * (run.agents.p_mw + 0.3).sum() > 0
    assert f"Paid {run.summary['payments']['MG3']:.2f}" in printed
    assert_passes(run)


def test_the_guides_file_is_an_owners_and_every_key_on_the_wire_is_documented(address):
    write("campus.toml", re.search(r"`campus.toml`\n\n```toml\n(.*?)```", GUIDE, re.DOTALL)[1])
    changes = {"microgrid.MG3.transformer_mva": 2.0, "control.horizon": "day", "time.stop_after": 1}
    with beside(cosim.agent, "campus.toml", broker=address, out="mine"):
        host(address, ["MG3"], profile="reference-day", set=changes | {"generator.PV.profile": "solar"})
    sent = [json.loads(line) for line in Path("mine/messages.jsonl").read_text("utf-8").splitlines()]
    other = free_address()
    with beside(scripted, other, lambda *_: None) as heard:
        host(other)
    documented = set(re.findall(r"`(\w+)`", GUIDE + (ROOT / "docs/operation.md").read_text("utf-8")))
    assert {word for each in sent + heard.result() for word in (*each, each["kind"])} - documented == {"sender"}


def at(kind, text):
    def changed(asked, answer):
        is_now = asked["kind"] == kind and asked["interval"] == (0 if kind == "enquiry" else 1)
        return (answer | text if isinstance(text, dict) else text) if is_now else None

    return changed


@pytest.mark.parametrize(
    ("changed", "words", "lost_in"),
    [
        (at("call", ""), "did not answer within 2 s", 1),
        (at("call", "hello\x1b[2J"), r"sent 'hello\x1b[2J', which is no JSON object", 1),
        (at("call", {"most_kw": 1}), "the key 'most_kw', which is not known", 1),
        (at("call", {"least_mw": float("nan")}), "gave nan as least_mw", 1),
        (at("call", {"interval": 0}), "an answer for interval 0", 1),
        (at("order", {"p_mw": 40}), "beyond its transformer's 0.5 MVA", 1),
        (at("order", {"kind": "offer"}), "sent 'offer' in the place of 'delivery'", 1),
        (at("enquiry", {"offers": [1, 2, 3, 4]}), "sent 1 in the place of an object", 0),
    ],
)
def test_an_agent_that_hangs_or_sends_nonsense_is_silent_from_then_on(address, changed, words, lost_in):
    with beside(scripted, address, changed) as heard:
        run = host(address, set=PLANNED, wait_seconds=2 if "within" in words else 30, out="run")
    assert words in run.summary["notes"][0]
    assert words in heard.result()[-1]["cause"]
    assert run.summary["events"]["agent_lost"] == {"M": [lost_in]}
    assert run.summary["events"]["silent"] == {"M": list(range(lost_in, 4))}
    assert run.ledger.query("entity == 'M' and interval >= @lost_in")["first"].tolist() == [0] * (4 - lost_in)
    assert run.agents.p_mw.iloc[-1] == (0.1 if lost_in else 0)
    assert_passes(run)
    for entity in ("M", "Farm"):
        cosim.share(run, entity=entity, out=entity)
        assert_passes(entity)


@pytest.mark.slow
def test_a_killed_agent_is_found_out_long_before_the_wait_is_over_and_the_others_go_on(address):
    with (
        process(write("pump.py", PUMP), address.split(":")[1]) as pump,
        agent_beside(address, wait_seconds=30) as agent,
    ):
        run = host(address, ["M", "MG3"], wait_seconds=3600, progress=lambda done, _: done == 2 and pump.kill())
    assert run.summary["notes"] == ["MG3: its agent is gone in interval 2 (02:00)."]
    assert agent.result()["payment"] == pytest.approx(run.summary["payments"]["M"])
    assert agent.result()["complete"]
    assert_passes(run)


@pytest.mark.slow
def test_an_agent_ends_when_the_dno_is_killed_and_keeps_its_tables(address):
    small_day(assets="")
    code = "import cosim, os; dies = lambda done, _: done == 2 and os._exit(9)"
    code += f"; cosim.run('day.toml', remote='M', listen='{address}', progress=dies)"
    with process("-c", code), pytest.raises(cosim.InputError, match="the DNO is gone"):
        cosim.agent(owners_file(), broker=address, wait_seconds=PATIENCE_S, out="mine")
    assert len(pd.read_csv("mine/ledger.csv")) == 2
    assert not json.loads(Path("mine/agent.json").read_text("utf-8"))["summary"]["complete"]


def test_it_listens_on_loopback_alone_and_leaves_nothing_open(address):
    def listening():
        return {each.laddr for each in psutil.Process().net_connections() if each.status == psutil.CONN_LISTEN}

    before = listening()
    during = set()
    with agent_beside(address):
        host(address.split(":")[1], progress=lambda *_: during.update(listening() - before))
    assert [f"{ip}:{port}" for ip, port in during] == [address]
    assert not during & listening()


@pytest.mark.parametrize("core", ["zmq_ss", "zmq"])
def test_it_joins_a_federation_whose_other_member_goes_on_in_time(address, core):
    port = address.split(":")[1]
    broker = helics.helicsCreateBroker(core, "", f"--federates=1 --local_interface=127.0.0.1 --port={port}")
    try:
        info = helics.helicsCreateFederateInfo()
        helics.helicsFederateInfoSetCoreTypeFromString(info, core)
        helics.helicsFederateInfoSetCoreInitString(
            info, f"--broker_address=127.0.0.1 --broker_port={port} --local_interface=127.0.0.1"
        )
        other = helics.helicsCreateValueFederate("feeder", info)
        granted = []

        def advance(done, total):
            if not done:
                helics.helicsFederateEnterExecutingMode(other)
            granted.append(helics.helicsFederateRequestTime(other, done + 1))

        with agent_beside(f"{core}://{address}") as agent:
            cosim.run(small_day(), remote="M", broker=f"{core}://{address}", progress=advance)
        helics.helicsFederateDisconnect(other)
    finally:
        helics.helicsBrokerDisconnect(broker)
    assert granted == [1, 2, 3, 4, 5]
    assert agent.result()["complete"]


def test_no_broker_a_taken_port_and_no_agent_are_clear_errors(address):
    result = invoke("agent", owners_file(), "--broker", address, "--wait-seconds", 0.2)
    assert result.exit_code == 2
    assert f"--broker: no broker answers at {address} within 0.2 s" in result.stderr
    result = invoke("run", small_day(), "--remote", "M", "--listen", address, "--wait-seconds", 0.2, "--out", "run")
    assert f"--remote, M: no agent joined at {address} within 0.2 s" in result.stderr
    assert not Path("run").exists()
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(cosim.InputError, match="no broker can listen"):
        host(f"127.0.0.1:{taken.getsockname()[1]}")


def test_another_version_of_the_protocol_is_refused_on_either_side(address):
    with (
        beside(scripted, address, lambda asked, answer: answer | {"protocol": 2}),
        pytest.raises(cosim.InputError) as error,
    ):
        host(address)
    assert "its agent speaks version 2 of the protocol, and we speak 1" in str(error.value)
    other = free_address()
    with (
        own_broker(read_address(other, Option("listen"))) as broker,
        join("DNO", broker, 5) as dno,
        agent_beside(other) as agent,
    ):
        while "M" not in dno.others():
            threading.Event().wait(0.02)
        dno.send("M", '{"kind": "welcome", "protocol": 2}')
        assert "speaks version 2" in json.loads(dno.receive("M", PATIENCE_S))["cause"]
    assert "the DNO speaks version 2 of the protocol" in str(agent.exception())


@pytest.mark.parametrize(
    ("changes", "words", "told"),
    [
        ({"microgrid.M.transformer_mva": 0.6}, "it is 0.6 here, but 0.5 in the DNO's scenario", "transformer_mva"),
        (
            {"profiles.file": "short.csv"},
            "its profiles have 2 intervals from 00:00, but the DNO's have 4",
            "its own output",
        ),
    ],
)
def test_files_that_do_not_fit_stop_both_sides_before_the_day(address, changes, words, told):
    write_profile(name="short.csv", own=[1, 1])
    with agent_beside(address, set=changes) as agent, pytest.raises(cosim.InputError, match=told):
        host(address)
    assert words in str(agent.exception())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"remote": "N"}, "there is no microgrid 'N'"),
        ({"listen": "127.0.0.1:1"}, "no microgrid runs elsewhere"),
        ({"remote": "M", "listen": "127.0.0.1:1 --external"}, "is not an address"),
        ({"remote": "M", "listen": "tcp://127.0.0.1:1"}, "is not an address"),
        ({"remote": "M", "listen": "1", "broker": "2"}, "another broker is named too"),
        ({"remote": "M", "wait_seconds": 0}, "is not a time to wait"),
    ],
)
def test_wrong_options_are_refused(options, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(small_day(), **options)


@pytest.mark.parametrize("work", [cosim.compare, cosim.Simulation, cosim.optimise, cosim.sweep, cosim.flow])
def test_nothing_else_takes_a_remote_microgrid_for_an_empty_one(work):
    with pytest.raises(cosim.InputError, match="it runs in another process"):
        work(small_day(assets="remote = true\n"))
