import ast
import io
import math
import re
import shlex
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import typer

import cosim
from cosim.cli import app
from cosim.inputs.networks.headings import BRANCH_COLUMNS, BUS_COLUMNS
from cosim.inputs.networks.matlab.matrices import FUNCTIONS
from cosim.inputs.settings import tables_read_apart
from cosim.protocol import kinds_of_message
from cosim.registry import OBJECTIVES, OPTIMISERS
from cosim.scenario.inputs import KINDS
from cosim.sweeps.sweep import FIGURES
from docs.make_reference import reference
from docs.make_tables import tables_page
from tests.support.builders import REFERENCE_TOML, ROOT, invoke, reference_profile, write, write_profile

# A code block, with the file name that may stand on the line above it.
BLOCK = re.compile(r"(?:^`([^`\n]+)`\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PROGRESS = re.compile(r"Runs: .* left\.\n")  # A slow machine gets that far.
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
PAYMENTS = ROOT / "docs/payments.md"
COSTS = ROOT / "docs/costs.md"
STEPPING = ROOT / "docs/stepping.md"


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def words_in_code(page):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text_of(page)))))


def is_run(page, file_name, language):
    if language == "python":
        return page.name != "service.md"  # That one needs a server, and is run with its tests.
    return language == "sh" or (language == "toml" and not file_name and page.name == "operation.md")


def examples_of(page):
    return [code for file_name, language, code in BLOCK.findall(text_of(page)) if is_run(page, file_name, language)]


def run_examples(page):
    """Returns what each example prints."""
    printed = []
    for file_name, language, code in BLOCK.findall(text_of(page)):
        if file_name:
            write(file_name, code)
        elif is_run(page, file_name, language):
            printed.append({"python": run_python, "toml": load_options, "sh": run_commands}[language](code))
    return printed


def run_python(code):
    with redirect_stdout(io.StringIO()) as output:
        exec(code, {})
    return output.getvalue()


def load_options(code):
    write_profile(name="wind-forecast.csv", wind=reference_profile().wind)
    cosim.load_scenario(write("options.toml", REFERENCE_TOML.replace("[voltage]\ntolerance_pu = 0.05", "") + code))
    return ""


def run_commands(code):
    return "".join(map(run_command, code.splitlines()))


def run_command(line):
    program, *arguments = shlex.split(line)
    result = invoke(*arguments)
    assert program == "cosim"
    assert result.exit_code == 0
    assert PROGRESS.sub("", result.stderr) == ""
    return result.stdout


def rows_under(heading, page):
    """The cells of the table whose first heading this is."""
    table = text_of(page).split(f"\n| {heading} |")[1].split("\n\n")[0].replace("−", "-")
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]


def figure(text):
    return float(text.replace(",", ""))


def rows_of_figures(text):
    rows = re.findall(r"^(\S.*?)  +(\d[\d., ]*)$", text, re.MULTILINE)
    return [(label, [figure(each) for each in figures.split()]) for label, figures in rows]


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples_of(page) and page not in (TUTORIAL, PAYMENTS, COSTS, STEPPING)],
    ids=lambda page: page.name,
)
def test_examples_run(page):
    printed = run_examples(page)
    assert len(printed) == len(examples_of(page))
    assert any(printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_is_in_a_language_that_is_never_run(page):
    languages = set(re.findall(r"^```(\w*)\n.*?^```", text_of(page), re.MULTILINE | re.DOTALL))
    assert languages <= {"python", "sh", "toml", "csv", "text", "matlab", "console", "mermaid"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        if path.startswith("https://"):
            continue
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name})" not in text_of("README.md")] == []


@pytest.mark.slow
def test_the_readmes_first_comparison_writes_where_it_says_and_gives_what_it_shows():
    line, folder = re.search(
        r"^\$ python -m (cosim compare .+?) +#.* (\S+)$", text_of("README.md"), re.MULTILINE
    ).groups()
    run_command(line)
    assert Path(folder, "report.html").is_file()
    runs = [cosim.load_run(Path(folder, control)) for control in ("off", "local", "vvc")]
    keys = ("total_cost", "bus_hours_outside", "loss_mwh", "switching_operations")
    for key, (_, *cells) in zip(keys, rows_under("`ieee123-day`", "README.md"), strict=True):
        decimals = len(cells[0].partition(".")[2])
        shown = [figure(cell.strip("*")) for cell in cells]
        assert shown == pytest.approx([run.summary[key] for run in runs], abs=0.6 / 10**decimals)
    assert f"paid {sum(runs[-1].summary['payments'].values()):.0f} EUR" in text_of("README.md")


@pytest.mark.slow
def test_the_readmes_two_objectives_give_what_it_shows():
    runs = list(cosim.compare("ieee33-priced").runs.values())
    runs.append(cosim.run("ieee33-priced", optimiser="milp", set={"control.objective": "voltage"}))
    keys = ("total_cost", "bus_hours_outside", "curtailed_mwh", "diesel_mwh", "vq")
    for key, (_, *cells) in zip(keys, rows_under("`ieee33-priced`", "README.md"), strict=True):
        shown = [figure(cell.strip("*")) for cell in cells]
        assert shown == pytest.approx([run.summary[key] for run in runs], abs=0.6, rel=1e-3)


@pytest.mark.slow
def test_the_tutorial_gives_what_it_shows():
    printed = "".join(run_examples(TUTORIAL))
    tables = "".join(code for _, language, code in BLOCK.findall(text_of(TUTORIAL)) if language == "text")
    shown_rows = rows_of_figures(tables)
    assert len(shown_rows) == 6
    for label, shown in shown_rows:
        assert (label, pytest.approx(shown, rel=0.005)) in rows_of_figures(printed)

    report = Path("village/report.html").read_text("utf-8")
    titles = [title for _, cell in rows_under("To learn", TUTORIAL) for title in re.findall(r"\*(.+?)\*", cell)]
    assert [title for title in titles if f">{title}" not in report] == []
    assert Path("village/vvc/statements/statement-Campus.html").is_file()
    assert "date = 2024-01-17" in Path("first.toml").read_text("utf-8")  # The made-up load's peak.


@pytest.mark.slow
def test_the_policy_in_the_guide_learns_what_it_shows():
    returns = ast.literal_eval(run_examples(STEPPING)[-1])
    assert returns == pytest.approx(ast.literal_eval(BLOCK.findall(text_of(STEPPING))[-1][2]), rel=0.1)
    assert returns["off"] < returns["policy"] < returns["vvc"]


def test_the_payments_by_hand_are_right_and_are_the_ledgers():
    run_examples(PAYMENTS)
    bank_mvar = {"none": 0, "A": 1.5, "B": 1.2, "C": 0.8}
    vq = {}
    for banks, *shown in rows_under("Switched in", PAYMENTS):
        p = 3
        q = 1.5 - sum(bank_mvar[bank] for bank in banks.split(", "))
        r = 0.01
        x = 0.02
        half = 0.5 - r * p - x * q
        v = math.sqrt(half + math.sqrt(half**2 - (r**2 + x**2) * (p**2 + q**2)))
        vq[banks] = abs(v - 1) / 0.05
        assert list(map(float, shown)) == [round(q, 1), round(v, 5), round(vq[banks], 4)]

    sums = re.findall(r"`([\d. ()+−×/]+) = (\d+\.(\d+))`", text_of(PAYMENTS))
    assert len(sums) == 18
    for terms, result, decimals in sums:
        assert round(eval(terms.replace("−", "-").replace("×", "*")), len(decimals)) == float(result)

    by_hand = {
        entity: [float(cell.split(" = ")[1]) for cell in cells] for entity, *cells in rows_under("Entity", PAYMENTS)
    }
    shapley = cosim.run("town.toml", optimiser="milp", set={"reward.allocation": "shapley"})
    for run in (cosim.load_run("town"), shapley):
        assert run.intervals.vq[0] == pytest.approx(min(vq.values()), abs=1e-9)
        assert list(run.ledger.entity) == list(by_hand)
        for _, row in run.ledger.iterrows():
            first, last, _, contribution, payment = by_hand[row.entity]
            assert [row["first"], row["last"], row.contribution] == pytest.approx([first, last, contribution], abs=1e-4)
            assert round(row.payment, 2) == payment


def test_the_cost_by_hand_is_right_and_is_the_runs():
    run_examples(COSTS)
    q_mvar, cost = map(float, re.search(r"`1 × 80 \+ ([\d.]+) × 2 = ([\d.]+)`", text_of(COSTS)).groups())
    p = -8
    q = 0.5 + q_mvar
    half = 0.5 - 0.01 * p - 0.02 * q
    assert math.sqrt(half + math.sqrt(half**2 - 5e-4 * (p**2 + q**2))) == pytest.approx(1.05, abs=2e-5)
    assert cosim.load_run("farm").summary["rounded_payments"] == {"Farm": cost}


def test_the_reference_is_current():
    assert text_of("docs/reference.md") == reference(), "Run make docs."
    assert text_of("docs/tables.md") == tables_page(), "Run make docs."


def test_the_reference_has_every_table_and_the_manual_every_device():
    assert set(tables_read_apart()) <= anchors_of("docs/reference.md")
    assert set(KINDS) <= words_in_code("docs/scenarios.md")


@pytest.mark.parametrize(
    "start",
    [
        "| `days` | integer ≥ 1, ≤ 100 | `1` | How many days",
        '| `allocation` | `"midpoint"`, `"shapley"`',
        '| `ac_control` | `"reactive_power"`, `"voltage"` | `"reactive_power"` |',
        '| `scaling` | number or `"peak"` | `1.0` |',
        "| `droop_pu_per_mw` | number > 0 |  |",
        "| **`max_mwh`** | number ≥ 0",
    ],
)
def test_the_reference_gives_types_bounds_choices_and_defaults(start):
    assert f"\n{start}" in text_of("docs/reference.md")


def test_every_option_is_documented():
    commands = typer.main.get_command(app).commands.values()
    options = {option for each in commands for parameter in each.params for option in parameter.opts}
    documented = set().union(
        *(words_in_code(f"docs/{page}.md") for page in ("interface", "profiles", "service", "sweeps"))
    )
    assert {option for option in options if option.startswith("--")} <= documented


def test_every_column_of_a_statement_is_documented(morning_run):
    assert set(cosim.audit(morning_run, entity="MG1").statement) <= words_in_code("docs/audit.md")


def test_every_field_of_a_message_is_documented(uncontrolled_day):
    assert {*uncontrolled_day.messages, *kinds_of_message()} <= words_in_code("docs/run-folder.md")


def test_every_column_of_a_network_and_every_function_of_a_case_file_is_documented():
    names = {*BUS_COLUMNS, *BRANCH_COLUMNS, *(re.sub("a?(sin|cos|tan)d?", r"\1", name) for name in FUNCTIONS)}
    assert names <= words_in_code("docs/networks.md")


def test_every_objective_optimiser_and_part_of_a_study_is_documented():
    study = cosim.load_study(ROOT / "tests/fixtures/study-1")
    names = {*OBJECTIVES, *OPTIMISERS, *study.summary, *study.summary["compromises"][0], *study.searches}
    assert names | {name for name in study.front if "." not in name} <= words_in_code("docs/studies.md")


def test_every_key_of_a_flow_is_documented():
    assert set(cosim.flow("stagg5-acdc").summary) <= words_in_code("docs/interface.md")


def test_every_column_and_summary_key_of_a_sweep_is_documented():
    summary = cosim.load_sweep(ROOT / "tests/fixtures/sweep-1").summary
    assert {*FIGURES, *summary} <= words_in_code("docs/sweeps.md")


def test_the_architecture_shows_the_layers_that_are_enforced_and_the_names_that_exist():
    page = text_of("docs/architecture.md")
    (contract, *_) = tomllib.loads(text_of("pyproject.toml"))["tool"]["importlinter"]["contracts"]
    rows = [line[:44].split() for line in BLOCK.findall(page)[0][2].splitlines()]
    assert rows[:-1] == [layer.split(" | ") for layer in contract["layers"][1:-2]]
    for _, words, file in rows_under("Idea", "docs/architecture.md"):
        assert f"\nclass {re.match('[A-Za-z]+', words)[0]}" in text_of(f"cosim/{file}")
    assert re.findall(r"-+ ([a-z]+) -+", BLOCK.findall(page)[1][2]) == [
        "enquiry",
        "outlook",
        "offer",
        "order",
        "delivery",
        "payment",
    ]
    assert len(kinds_of_message()) == 6
