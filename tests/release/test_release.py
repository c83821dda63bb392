"""Programs written against commit 63d0d4b keep working. A later release may add to what they see, and no more."""

import json
import lzma
import pkgutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.release import programs

RELEASED = json.loads(lzma.decompress((Path(__file__).parent / "63d0d4b.json.xz").read_bytes()))
# Of a variable's mean size. Kernels round differently on other processors, and searches and samplers magnify that.
TOLERANCE, ITERATED_TOLERANCE = 1e-8, 1e-4
ITERATED = {
    *("arfima", "arfimax", "dcc", "fivar", "heston", "long_memory", "qu_test", "regimes", "tvp_svar"),
    *("jump_diffusion", "extend_jump_diffusion", "physical_tails", "risk_neutral_tails", "tail_premia"),
    *("tails refitted", "contagion_test", "flow_regressions"),
}
# Statistics of ranks jump when the last bit of a draw breaks a tie the other way, even between two runs of the release.
RANKED = ("_rhat", "_ess")


def assert_holds(now, released, place, tolerance=TOLERANCE):
    """`now` has all that `released` has."""
    if not isinstance(released, dict):
        assert now == released, place
        return
    assert released.keys() <= now.keys(), f"{place} has lost {released.keys() - now.keys()}"
    for key, value in released.items():
        if key in ("values", "size") and place.endswith(RANKED):
            continue
        if key in ("values", "size") and released.get("type") == "f":
            within = {"rtol": tolerance, "atol": tolerance * released["size"]}
            np.testing.assert_allclose(now[key], value, **within, err_msg=place)
        else:
            assert_holds(now[key], value, f"{place}.{key}", tolerance)


@pytest.mark.parametrize("package", programs.PACKAGES)
def test_names_arguments_and_defaults(package):
    now = programs.names(package)
    for name, released in RELEASED["names"][package].items():
        assert name in now
        assert_holds(now[name].get("bases", {}), released.get("bases", {}), name)
        before, after = released.get("parameters", {}), now[name].get("parameters", {})
        for key, parameter in before.items():  # a keyword may gain a position, and a required argument a default
            kept = {part: value for part, value in parameter.items() if (part, value) != ("position", None)}
            assert key in after, f"{name} has lost {key}"
            assert_holds(after[key], kept, f"{name}({key})")
        assert all("default" in after[key] for key in after.keys() - before.keys()), name


@pytest.mark.parametrize("program", RELEASED["results"])
def test_results(program):
    tolerance = ITERATED_TOLERANCE if program in ITERATED else TOLERANCE
    assert_holds(programs.result_of(program), RELEASED["results"][program], program, tolerance)
    if settings := RELEASED["settings"].get(program):
        assert_holds(programs.result_of(program, **settings), RELEASED["results"][program], program, tolerance)


def test_study_files_and_their_results(tmp_path):
    now = programs.study_results(tmp_path)
    for name, released in RELEASED["study_results"].items():
        tolerance = ITERATED_TOLERANCE if released["attrs"]["kind"] in ITERATED else TOLERANCE
        assert_holds(now[name], released, name, tolerance)
    assert programs.study_steps(tmp_path) == RELEASED["study_steps"]


def test_commands_flags_exit_codes_and_json_keys(tmp_path):
    assert_holds(programs.commands(tmp_path), RELEASED["commands"], "commands")


def test_deployed_entry_points():
    deployments = yaml.safe_load((Path(__file__).parents[2] / "deploy/prefect.yaml").read_text())["deployments"]
    for name in ("update", "backfill"):
        entry = f"volspill.flows.runs.{name}"
        assert entry in [deployment["entrypoint"] for deployment in deployments]
        assert pkgutil.resolve_name(entry).name == f"volspill-{name}"
