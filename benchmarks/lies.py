"""What each lie gains its teller under each rule, on the priced day within 0.02 p.u.

The microgrids there have no batteries, so an honest run's offers hold their true costs, whatever is ordered.
"""

import copy
import json
import logging
import statistics
import tempfile
import time
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import cosim
from cosim.inputs.bundled import bundled

LIAR = "MG3"
PARTNER = "MG1"
DAY = {"voltage.tolerance_pu": 0.02, "costs.violation_per_hour": 100, "costs.reactive_per_mvarh": 1, "reward.price": 2}
RULES = [
    *((rule, "declared") for rule in ("midpoint", "shapley")),
    ("shapley", "contract"),
    ("as-offered", "declared"),
    *(("vcg", baseline) for baseline in ("declared", "contract")),
]
ROUNDS = 3


@dataclass(frozen=True)
class Owner:
    """It runs a microgrid, or a share of one, whose true offers are known."""

    offers: list
    size: float = 1.0
    shift_mw: float = 0.0
    cost_factor: float = 1.0
    range_share: float = 1.0
    delivered_share: float = 1.0

    def offer(self, now):
        powers_mw, costs, baseline_mw = self._truth(now)
        stated_mw = float(np.clip(baseline_mw + self.shift_mw, powers_mw[0], powers_mw[-1]))
        least_mw, most_mw = stated_mw + self.range_share * (powers_mw[[0, -1]] - stated_mw)
        corners_mw = np.unique(np.clip([*powers_mw, stated_mw], least_mw, most_mw))
        asked = self.cost_factor * np.interp(corners_mw, powers_mw, costs)
        curve = list(zip(corners_mw.tolist(), asked.tolist(), strict=True))
        return cosim.Offer(least_mw=least_mw, most_mw=most_mw, baseline_mw=stated_mw, cost_curve=curve)

    def deliver(self, now, p_mw, q_mvar):
        powers_mw, costs, baseline_mw = self._truth(now)
        p_mw = self.offer(now).baseline_mw if p_mw is None else p_mw
        p_mw = baseline_mw + self.delivered_share * (p_mw - baseline_mw)
        cost = now.hours * float(np.interp(p_mw, powers_mw, costs))
        return cosim.Delivery(p_mw=p_mw, q_mvar=self.delivered_share * q_mvar, cost=cost, extra_cost=cost)

    def _truth(self, now):
        offer = self.offers[now.number]
        powers_mw, costs = self.size * np.transpose(offer["cost_curve"])
        return powers_mw, costs, self.size * offer["baseline_mw"]


LIES = {
    "a baseline 0.3 MW too low": {"shift_mw": -0.3},
    "a baseline 0.3 MW too high": {"shift_mw": 0.3},
    "costs × 0.5": {"cost_factor": 0.5},
    "costs × 3": {"cost_factor": 3.0},
    "nine tenths of its range held back": {"range_share": 0.1},
    "half of each order not delivered": {"delivered_share": 0.5},
}


class Market:
    def __init__(self):
        honest = cosim.run("ieee33-priced", optimiser="milp", set=DAY)
        messages = [json.loads(line) for line in honest._files["messages.jsonl"].splitlines()]
        self.scenario = tomllib.loads(bundled("scenario")["ieee33-priced"].read_text("utf-8"))
        self.profiles = cosim.load_scenario("ieee33-priced").profiles
        self.owners = {}
        for microgrid in self.scenario["microgrid"]:
            name = microgrid["name"]
            sent = [each["content"] for each in messages if each["sender"] == name]
            self.owners[name] = Owner([content for content in sent if content["kind"] == "offer"])
            self.profiles[f"{name} contract"] = [offer["baseline_mw"] for offer in self.owners[name].offers]
            microgrid |= {"contract_mw": 1.0, "contract_profile": f"{name} contract"}

    def run(self, rule, baseline, edit=lambda microgrids, owners: None, **options):
        scenario = copy.deepcopy(self.scenario)
        owners = dict(self.owners)
        edit(scenario["microgrid"], owners)
        changes = DAY | {"reward.allocation": rule, "reward.baseline": baseline}
        return cosim.run(scenario, profile=self.profiles, optimiser="milp", set=changes, agents=owners, **options)


def lying(**lie):
    def edit(microgrids, owners):
        owners[LIAR] = replace(owners[LIAR], **lie)
        if "cost_factor" in lie:
            named(microgrids, LIAR)["reactive_per_mvarh"] = lie["cost_factor"] * DAY["costs.reactive_per_mvarh"]

    return edit


def with_shell(microgrids, owners):
    microgrids.append({"name": "Twin", "bus": named(microgrids, LIAR)["bus"], "transformer_mva": 0.0})


def split(microgrids, owners):
    whole = named(microgrids, LIAR)
    whole |= {"transformer_mva": whole["transformer_mva"] / 2, "contract_mw": 0.5}
    microgrids.append(whole | {"name": "Twin"})
    owners |= {name: replace(owners[LIAR], size=0.5) for name in (LIAR, "Twin")}


def colluding(microgrids, owners):
    named(microgrids, PARTNER)["owner"] = LIAR


def named(microgrids, name):
    return next(each for each in microgrids if each["name"] == name)


def true_gain(run, names):
    """Payments, less what the exchanges and the reactive power truly cost."""
    paid = sum(run.summary["payments"].get(name, 0.0) for name in names)
    own = run.setpoints[run.setpoints.device.isin(names)]
    reactive = DAY["costs.reactive_per_mvarh"] * own.q_mvar.abs().sum()
    return paid - reactive - run.agents[run.agents.microgrid.isin(names)].extra_cost.sum()


def main():
    logging.getLogger("cosim").setLevel(logging.ERROR)
    market = Market()
    tricks = {name: (lying(**lie), [LIAR]) for name, lie in LIES.items()}
    tricks["an idle shell beside it"] = with_shell, [LIAR, "Twin"]
    tricks["split in two"] = split, [LIAR, "Twin"]
    tricks[f"as one with {PARTNER}"] = colluding, [LIAR, PARTNER]
    honest = {each: market.run(*each) for each in RULES}
    print(f"What {LIAR} gains beyond its honest day")
    show("", [f"{rule}/{baseline[:4]}" for rule, baseline in RULES])
    show("the DNO pays the owners", [paid_out(run) for run in honest.values()])
    show(f"{LIAR}'s honest payment", [run.summary["payments"][LIAR] for run in honest.values()])
    show(
        "the least honest net gain", [min(true_gain(run, [name]) for name in market.owners) for run in honest.values()]
    )
    for title, (edit, names) in tricks.items():
        show(title, [true_gain(market.run(*each, edit), names) - true_gain(honest[each], names) for each in RULES])
    speed()


def paid_out(run):
    return sum(payment for entity, payment in run.summary["payments"].items() if entity != "DNO")


def show(title, cells):
    print(
        f"  {title:<36}" + "".join(f"{cell:>16}" if isinstance(cell, str) else f"{cell:z16,.2f}" for cell in cells),
        flush=True,
    )


def speed():
    def timed(function, *arguments, **options):
        started = time.perf_counter()
        function(*arguments, **options)
        return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as folder:
        options = {"optimiser": "milp", "out": Path(folder, "run"), "force": True}
        rounds = [
            [
                *(
                    timed(cosim.run, "ieee33-priced", set=DAY | {"reward.allocation": rule}, **options)
                    for rule in ("as-offered", "vcg")
                ),
                timed(cosim.audit, options["out"]),
            ]
            for _ in range(ROUNDS)
        ]
    offered_s, vcg_s, audit_s = map(statistics.median, zip(*rounds, strict=True))
    print(f"  With 3 paid entities, vcg takes {vcg_s:.1f} s: {vcg_s / offered_s:.2f} x as-offered's {offered_s:.1f} s.")
    print(f"  Its audit takes {audit_s:.1f} s: {audit_s / vcg_s:.2f} of its run.\n")


if __name__ == "__main__":
    main()
