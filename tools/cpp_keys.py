"""Write the C++ setters of the options that are numbers, flags or choices, from the schemas."""

from __future__ import annotations

import json
import sys
import textwrap
from pathlib import Path
from typing import Any

Rule = dict[str, Any]

SCHEMAS = Path(__file__).resolve().parent.parent / "schema"

# Each builder, and the schemas whose keys it sets.
BUILDERS = {
    "Pathwise": ["pathwise"],
    "Nuts": ["nuts"],
    "Smc": ["smc"],
    "BlackBox": ["black_box"],
    "Optimizer": ["adagrad", "adadelta", "rmsprop", "robbins_monro"],
    "FitOptions": ["fit"],
    "EvidenceOptions": ["evidence"],
    "CheckOptions": ["check"],
    "LooOptions": ["loo"],
    "PredictOptions": ["predict"],
    "SampleOptions": ["sample"],
    "ValidateOptions": ["validate"],
    "SensitivityOptions": ["sensitivity"],
    "SuggestOptions": ["suggest"],
    "BestFitOptions": ["best_fit"],
    "MeasureOptions": ["measure"],
    "HistoryOptions": ["history"],
    "ImplausibilityOptions": ["implausibility"],
    "ProjectionOptions": ["projection"],
    "DesignOptions": ["design"],
}

ARGUMENTS = {
    "integer": "std::size_t value",
    "number": "double value",
    "boolean": "bool value = true",
}

HEAD = """\
// The setters of options that are numbers, flags or choices.
// Generated from schema/ by tools/cpp_keys.py; run `make generate` after changing those.
#ifndef VCAL_KEYS_HPP
#define VCAL_KEYS_HPP

#include <cstdint>
#include <string>

#include "model_spec.hpp"

namespace vcal::detail {
"""


def objects() -> dict[str, dict[str, Rule]]:
    """Return the keys of every kind of object, by its title."""
    found = {}
    for path in sorted(SCHEMAS.glob("*.schema.json")):
        root = json.loads(path.read_text(encoding="utf-8"))
        for rule in (root, *root.get("$defs", {}).values()):
            if "properties" in rule:
                found[rule["title"]] = rule["properties"]
    return found


def kind_of(rule: Rule) -> str | None:
    """Return a rule's JSON type, or "choice" for one of several strings."""
    if sum(isinstance(choice, str) for choice in rule.get("enum", ())) > 1:
        return "choice"
    types = rule.get("type")
    return types[0] if isinstance(types, list) else types


def setter(key: str, rule: Rule, described: bool) -> list[str]:
    kind, notes = kind_of(rule), [rule.get("description")]
    if kind == "choice":
        argument = "const std::string &value"
        notes.append(f"One of {', '.join(json.dumps(c) for c in rule['enum'] if c)}.")
    elif kind in ARGUMENTS:
        argument = ARGUMENTS[kind] if rule.get("maximum", 0) < 2**32 else "std::uint64_t value"
    else:
        return []
    if "default" in rule:
        notes.append(f"By default {json.dumps(rule['default'])}.")
    comment = " ".join(filter(None, notes)) if described else ""
    return [
        *textwrap.wrap(comment, 100, initial_indent="  // ", subsequent_indent="  // "),
        f'  Self &{key}({argument}) {{ return this->set("{key}", value); }}',
    ]


def header() -> str:
    lines, known = [HEAD], objects()
    for builder, titles in BUILDERS.items():
        lines += ["template <class Self>", f"struct {builder}Keys : Builder<Self> {{"]
        for key, rule in {k: r for title in titles for k, r in known[title].items()}.items():
            lines += setter(key, rule, described=len(titles) == 1)
        lines.append("};\n")
    return "\n".join([*lines, "}  // namespace vcal::detail\n", "#endif\n"])


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(header(), encoding="utf-8")
