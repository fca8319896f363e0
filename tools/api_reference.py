"""Write the Python API reference from the docstrings: `python tools/api_reference.py PAGE`."""

import inspect
import re
import sys
import textwrap
from pathlib import Path

import vcal

HEADER = """# Python API

`make docs` builds this page from the docstrings. Start with the [tutorial](tutorial.md)."""

# A public name goes under the topic of the module that defines it.
TOPICS = {
    "Models": ("model", "description", "command", "files"),
    "Priors": ("priors", "parameters"),
    "Gaussian processes": ("gp", "kernels"),
    "Error models": ("error_models",),
    "Vines": ("vines",),
    "Methods": ("methods",),
    "Fits": ("fit", "load", "compare", "posterior"),
    "Results": ("prediction", "decisions", "checks", "reports", "report", "table"),
    "Designs and ensembles": ("design", "ensemble", "run", "history"),
    "PyMC": ("pymc",),
    "Errors and the library": ("vcal", "library"),
}
SPECIFICATIONS = ("priors", "parameters", "gp", "kernels", "error_models", "vines", "methods")
BASES = ("Prior", "Kernel", "Vine", "Method", "Optimizer")
SECTION = re.compile(r"^(Args|Attributes|Raises|Returns):\n((?:    .*\n?)+)", re.MULTILINE)
COLUMNS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}


def public():
    """Return every public name, grouped by topic."""
    objects = {name: getattr(vcal, name) for name in vcal.__all__}
    objects.update({f"pymc.{name}": getattr(vcal.pymc, name) for name in vcal.pymc.__all__})
    topic_of = {module: topic for topic, modules in TOPICS.items() for module in modules}
    topics = {topic: {} for topic in TOPICS}
    for name, value in objects.items():
        topics[topic_of[value.__module__.split(".")[-1]]][name] = value
    return topics


def section(match):
    heading, body = match[1], textwrap.dedent(match[2])
    if heading == "Returns":
        return f"**Returns:** {body}"
    entries = [" ".join(entry.split()).split(": ", 1) for entry in re.split(r"\n(?=\S)", body)]
    rows = ["| `{}` | {} |\n".format(name, text.replace("|", r"\|")) for name, text in entries]
    return f"| {COLUMNS[heading]} | |\n|---|---|\n" + "".join(rows)


def prose(value):
    return SECTION.sub(section, inspect.cleandoc(value.__doc__ or "")).replace("``", "`").strip()


def signature(name, function):
    """Return a call with its defaults. Annotations are left out, since the prose has the types."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return "```python\n" + textwrap.fill(call, 100, subsequent_indent="    ") + "\n```"


def is_built_by_users(cls):
    """Results come from other calls, and base classes are only for type checks."""
    module = cls.__module__.split(".")[-1]
    if module in ("model", "command"):
        return True
    return module in SPECIFICATIONS and cls.__name__ not in BASES


def entry(name, value):
    yield f"### {name}"
    if not inspect.isclass(value):
        yield signature(f"vcal.{name}", value)
    elif is_built_by_users(value):
        yield signature(f"vcal.{name}", value.__init__)
    yield prose(value)
    members = vars(value) if inspect.isclass(value) else {}
    for key, member in members.items():
        if not key.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
            yield f"#### {name}.{key}"
            if inspect.isfunction(member):
                yield signature(key, member)
            yield prose(member)


def page():
    topics = public()
    index = ["| Topic | Names |", "|---|---|"]
    parts = []
    for topic, objects in topics.items():
        links = [f"[{name}](#{name.lower().replace('.', '')})" for name in objects]
        index.append(f"| {topic} | {', '.join(links)} |")
        parts.append(f"## {topic}")
        parts.extend(part for name, value in objects.items() for part in entry(name, value))
    return "\n\n".join(filter(None, [HEADER, "\n".join(index), *parts])) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
