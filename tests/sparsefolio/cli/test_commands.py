import csv
import json
import os
import pty
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from sparsefolio.cli import app

COMMANDS = {
    "optimize": "prices.csv --penalty slope --strength 1e-6 --long-only --max-weight 0.2 --start 2023-06",
    "track": "index.csv --benchmark INDEX --long-only --max-holdings 5",
    "hedge": "scenarios.csv --exposure BOOK --penalty lasso --strength 20",
    "rebalance": "prices.csv --current holdings.csv --cost 0.001 --horizon 60 --long-only "
    "--portfolio-value 1e6",
    "path": "index.csv --benchmark INDEX --penalty slope --long-only --points 4",
    "backtest": "prices.csv --window 400 --step 25 --long-only --cost 0.001 --set drift=false",
}


def run(line, *more):
    return CliRunner().invoke(app, [*line.split(), *more], catch_exceptions=False)


def answer(line, *more):
    result = run(line, "--format", "json", *more)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def without_times(value):
    if isinstance(value, dict):
        return {name: without_times(inner) for name, inner in value.items() if name != "seconds"}
    return list(map(without_times, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("command", COMMANDS)
def test_this_process_and_a_server_give_the_same_answer(folder, server, command):
    line = f"{command} {COMMANDS[command]}"
    assert without_times(answer(line)) == without_times(answer(line, "--url", server.url))


def test_flags_mean_the_apis_fields(folder, client):
    (folder / "more.json").write_text('{"constraints": {"max_weight": 0.9, "min_weight": {"BANK1": 0.1}}}')
    line = "optimize prices.csv --request more.json --max-weight 0.5 --assets BANK1,FOOD1,TECH1 --end 2024-01"
    line += " --objective mean_variance --risk-aversion 9 --penalty slope --strength 1e-5 --set penalty.q=0.2"
    expected = client.optimize(
        "prices.csv",
        assets=["BANK1", "FOOD1", "TECH1"],
        end="2024-01",
        objective={"type": "mean_variance", "risk_aversion": 9},
        penalty={"type": "slope", "strength": 1e-5, "q": 0.2},
        constraints={"max_weight": 0.5, "min_weight": {"BANK1": 0.1}},
    )
    assert answer(line)["weights"] == expected.weights


@pytest.mark.parametrize("command", ["optimize", "track", "hedge", "rebalance"])
def test_the_table_and_the_csv_hold_the_weights(folder, command):
    line = f"{command} {COMMANDS[command]}"
    weights, printed = answer(line)["weights"], run(line, "-o", "out.csv").stdout
    assert pd.read_csv("out.csv", index_col=0)["weight"].to_dict() == pytest.approx(weights, rel=1e-15)
    largest = max(weights, key=lambda asset: abs(weights[asset]))
    figure = f"{weights[largest]:.4g}" if command == "hedge" else f"{weights[largest]:.2%}"
    assert printed.splitlines()[2].split()[:2] == [largest, figure]


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ("prices.csv", "optimize"),
        ("index.csv --benchmark INDEX", "track"),
        ("prices.csv --current holdings.csv --cost 1e-6", "rebalance"),
        ("scenarios.csv --exposure BOOK", "hedge"),
    ],
)
def test_a_path_is_of_the_kind_that_its_flags_name(folder, flags, kind):
    printed = run(f"path {flags} --penalty ridge --set strengths=[2,1] -o path.json").stdout
    assert json.loads((folder / "path.json").read_text())["kind"] == kind
    assert [line.split()[0] for line in printed.strip().splitlines()[-2:]] == ["2", "1"]


def test_a_backtest_compares_its_flags_with_a_file_of_strategies(folder):
    (folder / "more.json").write_text(
        '{"=equal": {"kind": "optimize", "request": {"objective": "equal_weight"}}}'
    )
    printed = run(
        "backtest index.csv --window 400 --step 50 --benchmark INDEX --long-only --strategies "
        "more.json -o out.csv"
    ).stdout
    table = pd.read_csv("out.csv", index_col="date")
    assert (list(table), len(table)) == (["track", "'=equal"], 99)
    assert f"{table['track'].std() * 252**0.5:.2%}" in printed
    assert "Tracking error" in printed


def test_names_stay_text_and_survive_the_round_trip(folder, returns):
    names = ["=1+1", "[bold]@x;=2", "-A", "B\x1b[2J"]
    returns.set_axis(names, axis=1).to_csv("odd.csv")
    printed = run("optimize odd.csv -o out.csv").stdout
    assert "[bold]@x" in printed
    assert "\x1b" not in printed
    written = (folder / "out.csv").read_text()
    escaped = ["'=1+1", "[bold]@x;'=2", "'-A", names[3]]
    assert [row[0] for row in csv.reader(written.splitlines())][1:] == escaped
    assert answer("rebalance odd.csv --current out.csv --cost 0.01")["turnover"] == pytest.approx(
        0, abs=1e-12
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("optimize absent.csv", "absent.csv: No such file"),
        ("optimize unclear.csv", "--date-order dmy"),
        ("optimize prices.csv --max-weight 0.01", "max_weight"),
        ("optimize prices.csv --max-weight nan", "max_weight is nan"),
        ("optimize prices.csv --penalty slop", "did you mean slope"),
        ("optimize prices.csv --strength 1", "--penalty"),
        ("optimize prices.csv --set nonsense", "FIELD=VALUE"),
        ("optimize prices.csv --request prices.csv", "not valid JSON"),
        ("optimize prices.csv -o prices.csv", "input file"),
        ("optimize prices.csv -o no/such.csv", "cannot be written"),
        ("optimize prices.csv -o out.xlsx", "--format"),
        ("optimize prices.csv --url localhost:1", "http://"),
        ("track prices.csv --benchmark SPX", "SPX"),
        ("hedge scenarios.csv --exposure book", "BOOK"),
        ("rebalance prices.csv --current prices.csv", "--read current.weight_column"),
        ("rebalance prices.csv --current counts.csv", "weights, shares or money"),
        ("hedge scenarios.csv --exposure BOOK --unit percent", "--unit"),
        ("batch prices.csv", "not valid JSON"),
    ],
)
def test_a_failure_is_one_message_and_a_non_zero_exit(folder, line, cause):
    (folder / "unclear.csv").write_text("date,A\n01/02/2024,10\n01/03/2024,11\n")
    (folder / "counts.csv").write_text("asset,weight\nBANK1,600\nFOOD1,40\n")
    result = run(line)
    [message] = [text for text in result.stderr.splitlines() if not text.startswith("Read: ")]
    assert (result.exit_code, result.stdout) == (1, "")
    assert message.startswith("Error: ")
    assert cause in message


def test_inferences_and_warnings_go_to_standard_error(folder):
    result = run("optimize prices.csv --penalty lasso --strength 1e-4 --long-only --format json")
    assert json.loads(result.stdout)["warnings"][0]["code"] == "penalty_inert"
    assert [line.split(":")[0] for line in result.stderr.splitlines()] == ["Read", "Warning"]
    assert "daily prices" in result.stderr


@pytest.mark.parametrize("remote", [False, True])
def test_a_batch_keeps_its_order_and_one_failure_stops_no_other(folder, server, remote):
    jobs = [
        {"name": "plain", "kind": "optimize", "request": {}},
        {"kind": "track", "request": {"data": "index.csv", "benchmark": "INDEX"}},
        {"name": "tight", "kind": "optimize", "request": {"constraints": {"max_weight": 0.01}}},
        {"kind": "guess", "request": {}},
        {"kind": "optimize", "request": {"data": "absent.csv"}},
    ]
    (folder / "jobs.jsonl").write_text("\n".join(map(json.dumps, jobs)))
    result = run("batch jobs.jsonl --data prices.csv", *["--url", server.url] * remote)
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert [line["error"] and line["error"]["code"] for line in lines] == [
        None,
        None,
        "infeasible",
        "invalid_request",
        "invalid_request",
    ]
    assert lines[0]["answer"]["weights"] == answer("optimize prices.csv")["weights"]
    assert result.exit_code == 1
    assert "3 of 5 jobs failed. The first, tight" in result.stderr


def test_a_terminal_shows_a_progress_bar_on_long_work():
    program = """
import time
from sparsefolio.progress import progress_bar
with progress_bar(True, "Quick") as report:
    report(0.5)
with progress_bar(True, "Long") as report:
    time.sleep(0.6)
    report(0.5)
"""
    reader, terminal = pty.openpty()
    subprocess.run([sys.executable, "-c", program], stderr=terminal, env={"TERM": "xterm"}, check=True)
    os.close(terminal)
    with os.fdopen(reader, "rb", buffering=0) as screen:
        shown = screen.read(10_000)
    assert b"Long" in shown
    assert b"50%" in shown
    assert b"Quick" not in shown
