"""What a sweep's runs are made from, and named after."""

import json
import pickle

import pandas as pd
import pytest

import cosim
from cosim.api.scenarios import changed_document, document_of
from cosim.runs import contents
from cosim.sweeps.axes import read_axes
from cosim.sweeps.plan import make_plan
from cosim.sweeps.recipe import Recipe
from tests.support.builders import ROOT, write, write_network

CASE = """\
function mpc = two
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
1 3 0 0 0 0 1 1 0 10 1 1.1 0.9;
2 1 1 0.5 0 0 1 1 0 10 1 1.06 0.94;
];
mpc.gen = [1 0 0 10 -10 1 10 1 10 0];
mpc.branch = [1 2 0.125 0.25 0 0 0 0 0 0 1 -360 360];
"""


def plan_of(scenario, vary, **options):
    recipe = Recipe(changed_document(document_of(scenario), [], **options), "day", "off")
    return make_plan(recipe, read_axes(vary, None, None, []), 0, chain=False)


def names_with(case, **options):
    write("two.m", case)
    write("noon.csv", "time,load\n12:00,1\n")
    scenario = write("named.toml", 'network.file = "two.m"\nprofiles.file = "noon.csv"\n')
    return [run.name for (run,) in plan_of(scenario, {"network.load_scale": [1, 2]}, **options).lines]


def test_runs_on_a_network_with_limits_keep_the_names_that_the_first_release_gave_them(monkeypatch):
    theirs = json.loads((ROOT / "tests/fixtures/sweep-1/sweep.json").read_text())["versions"]
    ours = contents.versions
    monkeypatch.setattr(contents, "versions", lambda *further: ours(*further) | theirs)
    assert names_with(CASE) == ["1_seed0_97c765d2d5ef", "2_seed0_d3f9829a48e7"]


def test_limits_that_count_are_part_of_the_name():
    own = {"voltage.own_limits": True}
    assert set(names_with(CASE, set=own)).isdisjoint(names_with(CASE.replace("0.94", "0.97"), set=own))


def test_a_worker_needs_no_file_for_tables_of_elements():
    write_network()
    for name, p_mw in (("low.csv", 0.25), ("high.csv", 0.75)):
        write(name, f"time,2\n12:00,{p_mw}\n")
    tables = [{"name": "P", "file": "low.csv", "of": "load", "unit": "MW"}]
    tables.append({"file": pd.DataFrame({2: [0.125]}, ["12:00"]), "of": "load", "unit": "Mvar", "power": "q"})
    scenario = {"network": {"file": "net"}, "element_profiles": tables}
    plan = plan_of(scenario, {"element_profiles.P.file": ["low.csv", "high.csv"]})
    recipe = pickle.loads(pickle.dumps(plan.recipe))
    write("high.csv", "gone")
    loads_mva = [recipe.inputs(run.point).network.powers_mva("load")["2"] for (run,) in plan.lines]
    assert loads_mva == [0.25 + 0.125j, 0.75 + 0.125j]


def test_a_frame_cannot_be_varied():
    with pytest.raises(cosim.InputError, match="a frame or a network has no name"):
        cosim.sweep("ieee33-day", vary={"profiles.load": [{"file": pd.Series([1.0])}]})


@pytest.mark.slow
def test_workers_get_a_dicts_frame_and_vary_a_pattern(sweep):
    frame = pd.DataFrame({"load": [1.0], "sun": [0.5]}, ["12:00"])
    generators = [{"name": name, "bus": 2, "rating_mva": 1, "profile": "sun"} for name in "AB"]
    scenario = {"network": {"file": "net"}, "profiles": {"file": frame}, "generator": generators}
    fixed = {"generator.B.rating_mva": 0}
    table = sweep(scenario, control="off", vary={"generator.*.rating_mva": [0, 2]}, set=fixed).table
    # By the quadratic for two buses, with 1 + 0.5j MVA and with 0.5 Mvar alone.
    assert table.v_min_pu.tolist() == pytest.approx([0.979463, 0.989885], abs=1e-6)
    assert cosim.audit("out").ok
