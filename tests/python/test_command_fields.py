"""A command's arguments and templates."""

import datetime
import sys
from pathlib import Path

import pytest
from programs import cooling, python

from vcal import Command, FitWarning, InputError

pytestmark = [
    pytest.mark.usefixtures("notes"),
    pytest.mark.filterwarnings("error::vcal.FitWarning"),
]


def seen(text, inputs=(), **parameters):
    """Return the file that a program gets from this template."""
    got = []

    def read(folder):
        got.append((folder / "in" / "deck").read_bytes())
        return 0

    python("", template={"in/deck": text}, read=read)(dict(inputs), parameters)
    return got[0].decode("latin-1")


@pytest.mark.parametrize(
    "text, expected",
    [
        ("{k} {k:.2e} {k: 6.2f} {n:03d}", "0.30000000000000004 3.00e-01   0.30 005"),
        ('{"a": {"b": {n}}, "c": {}}', '{"a": {"b": 5.0}, "c": {}}'),
        ("solver\n{\n  n {n};\n}\n{a: 1} {1} { }", "solver\n{\n  n 5.0;\n}\n{a: 1} {1} { }"),
        ("{{n}} {{other}} {{{n}}} {{n}, {n}}", "{n} {other} {5.0} {5.0, 5.0}"),
        ("${HOME} ${n}", "${HOME} ${n}"),
    ],
)
def test_fields_are_filled_and_other_braces_stay(text, expected):
    assert seen(text, k=0.1 + 0.2, n=5.0) == expected


def test_inputs_of_every_kind_are_fields():
    inputs = {
        "the site": ["Aare"],
        "day": [datetime.date(2024, 5, 31)],
        "at": [datetime.datetime(2024, 5, 31, 6, 30)],
        "span": [datetime.timedelta(hours=12)],
    }
    found = seen("{the site} {day} {day:%d.%m} {at} {span}", inputs)
    assert found == "Aare 2024-05-31 31.05 2024-05-31T06:30:00 0.5"


def test_a_template_file_keeps_its_bytes(notes):
    (notes / "deck").write_bytes(b"\xb0C = {k}\r\n")
    assert seen(Path("deck"), k=1.5) == "°C = 1.5\r\n"


@pytest.mark.parametrize(
    "args, options, message",
    [
        ("true {k}", {}, "must be a list"),
        ([], {}, "must be a list"),
        (["./absent"], {}, "was not found at"),
        (["true {k}"], {}, "an item of its own"),
        ([sys.executable, None], {}, "each of args"),
        ([sys.executable], {"timeout": 0}, "timeout must be positive"),
        ([sys.executable], {"read": "../out"}, "inside the run's folder"),
        ([sys.executable], {"template": {"a/../../b": ""}}, "inside the run's folder"),
        ([sys.executable], {"template": {"/b": ""}}, "inside the run's folder"),
        ([sys.executable], {"template": {"a": "", "a/b": ""}}, "a name of its own"),
        ([sys.executable], {"template": {"a": Path("absent")}}, "cannot be read from absent"),
        ([sys.executable, "{ambiant}"], {}, "Did you mean {ambient}?"),
        ([sys.executable], {"template": {"a": "{kk:.3f}"}}, 'template "a" has the field {kk:.3f}'),
        ([sys.executable, "{k:s}"], {}, "cannot hold"),
    ],
)
def test_a_bad_command_is_refused_before_anything_runs(args, options, message):
    with pytest.raises(InputError, match=message):
        cooling(Command(args, **options))


def test_a_parameter_that_is_no_field_is_a_warning():
    with pytest.warns(FitWarning, match="no field {initial}"):
        cooling(Command([sys.executable, "{k}", "{ambient}", "{ initial }"]))
