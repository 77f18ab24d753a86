"""Contracts and the VCG rule, against sums by hand and against owners who lie."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from tests.support.builders import invoke, refusal, two_bus_scenario, write, write_network, write_profile
from tests.support.effort import examples
from tests.support.invariants import check_run

VCG = {"control.objective": "cost", "reward.allocation": "vcg", "costs.violation_per_hour": 100}
CONTRACTS = {"reward.baseline": "contract"}


def farms(north_per_mwh=20, **changes):
    """Of 4 MW, the source may export 3."""
    buses = "bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1\n2,10,0,0,\n3,10,0,0,\n"
    write_network(buses=buses, branches="from_bus,to_bus,r_ohm,x_ohm\n1,2,0,0.1\n2,3,0,0.1\n")
    farm = {"rating_mva": 2, "peak_mw": 2, "min_share": 0, "share_step": 0}
    scenario = {
        "network": {"file": "net"},
        "profiles": {"file": str(write_profile(load=[1.0]))},
        "limits": {"source_min_mw": -3},
        "generator": [
            farm | {"name": name, "owner": name, "bus": bus, "curtailment_per_mwh": price}
            for name, bus, price in (("North", 2, north_per_mwh), ("South", 3, 50))
        ],
    }
    return cosim.run(scenario, optimiser="milp", set=VCG | changes)


@pytest.mark.parametrize(("asked", "north", "south"), [(20, 50, 0), (45, 50, 0), (55, 0, 55)])
def test_the_cheaper_farm_is_paid_what_the_dearer_would_have_cost(asked, north, south):
    run = farms(asked)
    assert run.summary["rounded_payments"] == pytest.approx({"North": north, "South": south}, abs=0.011)
    check_run(run)


def test_the_price_of_a_broken_limit_bounds_what_the_irreplaceable_gets():
    # On this network 1% of the limit's unit is 0.01 MW, so 1 MW too much costs 100 × 2.
    run = farms(**{"generator.South.min_share": 1, "costs.violation_per_hour": 2})
    assert run.summary["payments"]["North"] == pytest.approx(200, abs=0.01)


def test_the_statement_writes_out_the_sums():
    (row,) = cosim.audit(farms(), entity="North").summary["statement"]["rows"]
    assert row["contribution_arithmetic"].startswith("0.0000 + 50.00")
    assert row["payment_arithmetic"] == "- (0.0000 + 0.0000)"


@pytest.mark.parametrize("p_mw", ["0.5", "-1", ""])
def test_a_forged_search_is_found_in_its_file(p_mw):
    farms().save("run")
    with open("run/alternatives.csv", encoding="utf-8") as table:  # noqa: PTH123
        rows = list(csv.DictReader(table))
    (row,) = (row for row in rows if (row["without"], row["device"]) == ("North", "South"))
    row["p_mw"] = p_mw
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([row.keys(), *(each.values() for each in rows)])
    write("run/alternatives.csv", text.getvalue())
    assert cosim.audit("run").summary["findings"][0]["file"] == "alternatives.csv"


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"control.objective": "voltage"}, "only if control seeks the least cost"),
        ({"costs.violation_per_hour": None}, "needs a price for broken limits"),
        ({"control.horizon": "day"}, "a day's plan ties them together"),
    ],
)
def test_vcg_is_refused_where_it_would_not_hold(changes, reason):
    assert reason in refusal(cosim.load_scenario("ieee33-priced", set=VCG), set=changes)


def test_a_contract_that_would_count_for_nothing_is_refused():
    assert 'Set reward.baseline = "contract"' in refusal(set={"microgrid.MG1.contract_mw": 0.1})
    assert "no contract_mw" in refusal(set={"microgrid.MG1.contract_profile": "load", **CONTRACTS})


@dataclass
class Site:
    """It would exchange nothing if left alone, and can move 0.5 MW either way at a price."""

    price_per_mwh: float
    stated_mw: float = 0.0
    cost_factor: float = 1.0
    most_mw: float = 0.5
    delivered_share: float = 1.0

    def offer(self, now):
        asked = self.price_per_mwh * self.cost_factor
        range_mw = {"least_mw": -0.5, "most_mw": self.most_mw, "baseline_mw": self.stated_mw}
        return cosim.Offer(**range_mw, ask_up_per_mwh=asked, ask_down_per_mwh=asked)

    def deliver(self, now, p_mw, q_mvar):
        p_mw = self.delivered_share * (p_mw or 0.0)
        cost = self.price_per_mwh * abs(p_mw)
        return cosim.Delivery(p_mw=p_mw, q_mvar=self.delivered_share * q_mvar, cost=cost, extra_cost=cost)


SITE = '[[microgrid]]\nname = "{}"\nbus = {}\ntransformer_mva = 0.6\n'


def test_an_agent_that_does_nothing_earns_by_a_false_baseline_unless_there_are_contracts():
    scenario = two_bus_scenario(
        SITE.format("Idle", 2) + '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 2\nstep_mvar = 0.2'
    )
    options = {"agents": {"Idle": Site(0, stated_mw=-0.3, delivered_share=0)}, "optimiser": "milp"}
    shapley = {"reward.allocation": "shapley"}
    assert cosim.run(scenario, set=shapley, **options).summary["payments"]["Idle"] > 0.05
    run = cosim.run(scenario, set=shapley | CONTRACTS, **options)
    assert run.summary["payments"]["Idle"] == 0
    assert cosim.audit(run).ok


def test_one_that_departs_from_its_contract_is_charged():
    site = SITE.format("M", 2) + 'contract_mw = -1\ncontract_profile = "agreed"\nac.load = { peak_mw = 0.4 }'
    run = cosim.run(two_bus_scenario(site, agreed=[0.1]), control="off", set=CONTRACTS)

    def vq(p_mw):
        half = 0.5 - 0.01 * p_mw - 0.02 * 0.5
        return (1 - np.sqrt(half + np.sqrt(half**2 - 5e-4 * (p_mw**2 + 0.25)))) / 0.05

    assert run.intervals.vq_base[0] == pytest.approx(vq(1.4))
    assert run.summary["payments"]["M"] == pytest.approx(vq(1.1) - vq(1.4))
    assert cosim.audit(run, entity="M").statement.contract_mw.tolist() == [-0.1]
    check_run(run)


def test_an_owner_without_a_microgrid_is_stated_no_contract():
    bank = '[[capacitor]]\nname = "Bank"\nowner = "B"\nbus = 2\nsteps = 1\nstep_mvar = 0.5\n'
    run = cosim.run(two_bus_scenario(bank + SITE.format("M", 2)), control="off", set=CONTRACTS)
    assert "contract_mw" in cosim.audit(run, entity="M").statement
    assert "contract_mw" not in cosim.audit(run, entity="B").statement


def test_as_offered_pays_for_the_move_from_the_contract():
    scenario = two_bus_scenario(SITE.format("M", 2) + "contract_mw = 0.2", load=[3.0])
    changes = VCG | CONTRACTS | {"reward.allocation": "as-offered"}
    run = cosim.run(scenario, optimiser="milp", agents={"M": Site(40)}, set=changes)
    assert run.summary["payments"]["M"] == pytest.approx(40 * (run.setpoints.p_mw[0] - 0.2))


LIES = [
    *({"stated_mw": p_mw} for p_mw in (-0.3, 0.2)),
    *({"cost_factor": factor} for factor in (0.5, 1.5, 3)),
    {"most_mw": 0.1},
    {"delivered_share": 0.5},
]


def gains_by_lie(seed):
    """The first site's true gains on a feeder whose voltage needs the sites: the honest one first."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 6))
    loads = "".join(f"{bus},10,{rng.uniform(1.2, 3) / count:.3f},0.1,\n" for bus in range(2, count + 1))
    lines = "".join(
        f"{rng.integers(max(1, bus - 2), bus)},{bus},{rng.uniform(1, 3):.3f},0.6\n" for bus in range(2, count + 1)
    )
    write_network(
        buses=f"bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1\n{loads}",
        branches=f"from_bus,to_bus,r_ohm,x_ohm\n{lines}",
    )
    write_profile(load=[1.0])
    sites = "".join(SITE.format(name, rng.integers(2, count + 1)) for name in "ABC")
    text = f'network.file = "net"\nprofiles.file = "profile.csv"\n{sites}'
    changes = VCG | CONTRACTS | {"voltage.tolerance_pu": 0.02, "costs.loss_per_mwh": 100}
    scenario = cosim.load_scenario(write("day.toml", text), optimiser="milp", set=changes)
    prices = rng.uniform(10, 200, 3)
    runs = []
    for lie in [{}, *LIES]:
        agents = {name: Site(price, **(lie if name == "A" else {})) for name, price in zip("ABC", prices, strict=True)}
        runs.append(cosim.run(scenario, agents=agents))
    return runs[0], [run.ledger.query("entity == 'A'").net_gain.item() for run in runs]


@examples(8)
@given(st.integers(0, 10**6))
def test_no_lie_of_one_entity_pays_under_vcg_with_contracts_and_nobody_honest_loses(seed):
    honest, (true_gain, *gains) = gains_by_lie(seed)
    search_gap = 0.002 * honest.summary["base_total_cost"]
    assert max(gains) - true_gain <= max(0.01 * honest.summary["payments"]["A"], search_gap)
    assert honest.ledger.net_gain.min() >= -1e-6
    assert cosim.audit(honest).ok


def test_a_baseline_that_an_agent_does_not_keep_gets_a_warning():
    def warnings(agent, **changes):
        scenario = two_bus_scenario(SITE.format("M", 2))
        return cosim.run(scenario, optimiser="milp", agents={"M": agent}, set=changes).summary["payment_warnings"]

    idle_liar = Site(0, stated_mw=-0.3, delivered_share=0)
    assert "M exported 0.3 MWh more than the baseline that it stated" in warnings(idle_liar)[0]
    assert warnings(idle_liar, **CONTRACTS) == []
    assert warnings(Site(0)) == []


def test_a_tariff_that_makes_a_baseline_waste_energy_gets_a_warning():
    sun = 'ac.renewable = { rating_mw = 0.5, profile = "load", credit_per_mwh = 0.01 }'
    scenario = two_bus_scenario(SITE.format("M", 2) + "ac.load = { peak_mw = 0.3 }\n" + sun)
    assert cosim.run(scenario, optimiser="milp").summary["payment_warnings"] == []
    result = invoke(
        "run", scenario, "--optimiser", "milp", "--no-report", "-q", "--set", "microgrid.M.tariff.buy_per_mwh=-1"
    )
    assert "M's baseline wastes 0.5 MWh of renewable energy" in result.stderr


def test_an_idle_entity_that_the_midpoint_rule_pays_gets_a_warning():
    bank = '[[capacitor]]\nname = "{0}"\nowner = "{0}"\nbus = 2\nsteps = {1}\nstep_mvar = 0.8\n'
    banks = "".join(bank.format(name, steps) for name, steps in (("A", 1), ("B", 1), ("C", 1), ("Shell", 0)))
    run = cosim.run(two_bus_scenario(banks, load=[3.0]), optimiser="milp", set={"reward.price": 1000})
    (warning,) = run.summary["payment_warnings"]
    assert warning.startswith("Shell changed nothing, yet the midpoint rule")
    assert f"{abs(run.summary['payments']['Shell']):.2f}" in warning
