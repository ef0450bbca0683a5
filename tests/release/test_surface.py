"""Whatever a program could use in a release is still there.

`surface-N.json` is what `tests/public_surface.py` printed in the release that saved format N.
"""

import json
from pathlib import Path

import public_surface
import pytest

RELEASES = [json.loads(file.read_text()) for file in Path(__file__).parent.glob("surface-*.json")]


def released(part):
    entries = [entry for release in RELEASES for entry in release.items()]
    return [(key.split()[1], entry) for key, entry in entries if key.startswith(f"{part} ")]


def test_every_released_call_still_binds():
    now = public_surface.callables()
    for name, before in released("callables"):
        old_order, new_order = (
            [argument for argument, by_position, _ in arguments if by_position]
            for arguments in (before, now[name])
        )
        assert new_order[: len(old_order)] == old_order, name
        assert {row[0] for row in before} <= {row[0] for row in now[name]}, name
        assert {row[0] for row in now[name] if row[2]} <= {row[0] for row in before if row[2]}, name


@pytest.mark.parametrize("part", ["members", "flags"])
def test_no_member_or_flag_has_gone(part):
    now = getattr(public_surface, part)()
    for name, before in released(part):
        assert set(before) <= set(now[name]), name


def test_no_json_key_has_gone():
    assert {key for release in RELEASES for key in release["json"]} <= set(
        public_surface.json_keys()
    )
