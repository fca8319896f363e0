"""A program as the simulator."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from .._base import checks as check
from .._base.checks import Array, FilePath
from .._base.errors import InputError
from .._system import system
from .._tables.snapshot import TableLike, snapshot
from .bound import Bound, Recipe
from .program import STDOUT
from .readout import as_passed

_HERE = tuple(dots + slash for dots in (".", "..") for slash in ("/", os.sep))


class Command:
    """A program as the simulator, for `Model` and `run_design`.

    ``{name}`` in an argument or a template stands for a parameter or an input, with all its digits
    unless it has a format, as in ``{k:.6e}``. ``{{name}}`` gives ``{name}``, and other braces stay.
    Each run has a temporary folder of its own, and no shell acts on its arguments.

    The program writes a table with a column for each input and output, whose rows are found by
    their inputs. An input that is a field needs no column: the program runs once for each value.
    A run that crashes, hangs or writes nothing costs only itself, and is reported with the end of
    its error output. Calling a command as ``command(inputs, parameters)`` tries it out.

    Args:
        args: The program and its arguments. The program is found now, from the current folder or
            on the ``PATH``. So is any argument that is a ``Path``, or that starts with ``./`` or
            ``../`` and exists. Other relative paths are in the run's folder. On Windows the
            program's ``.exe`` or ``.bat`` may be left out.
        template: The files to put in each run's folder, as ``{name: text}``. A ``Path`` in place of
            the text names a file that holds it, which is read now.
        read: The name of the table that the program writes in its folder; by default its standard
            output is read. Or a function of that folder, as a ``Path``, which returns a table, a
            file's path, or a number for each output. It finds standard output in ``stdout.txt``.
        timeout: Seconds after which a run fails, and is ended with its children.

    Raises:
        InputError: If an argument is not usable, or the program is not found.
    """

    def __init__(
        self,
        args: Sequence[FilePath | float],
        *,
        template: Mapping[str, FilePath] | None = None,
        read: FilePath | Callable[[Path], Any] | None = None,
        timeout: float | None = None,
    ) -> None:
        if not check.is_list(args) or not (words := list(args)):
            expected = 'a list such as ["./model", "--rate", "{k}"], since no shell splits it'
            raise check.wrong("Command: args", expected, args)
        files = _files({} if template is None else template)
        source = read if callable(read) else STDOUT if read is None else _inside("read", read)
        own = {*files, source} if isinstance(source, str) else {*files}
        resolved = [_program(words[0]), *(_argument(word, own) for word in words[1:])]
        limit = check.optional(check.positive, "Command: timeout", timeout)
        self._recipe = Recipe(resolved, files, source, limit, _left_behind(resolved, own))

    def __call__(self, inputs: TableLike, parameters: Mapping[str, float]) -> dict[str, Array]:
        """Run the program, and return the other columns of its table at these inputs."""
        columns = as_passed(snapshot("inputs", inputs))
        return self._bind(list(columns), list(parameters), [])(columns, parameters)

    def _bind(
        self, inputs: Sequence[str], parameters: Sequence[str], outputs: Sequence[str]
    ) -> Bound:
        return Bound.of(self._recipe, inputs, parameters, outputs)

    def __repr__(self) -> str:
        args, files, read, timeout, _ = self._recipe
        shown = [repr([str(arg) for arg in args])]
        if files:
            shown.append(f"template={{{', '.join(f'{name!r}: ...' for name in files)}}}")
        if read != STDOUT:
            shown.append(f"read={getattr(read, '__name__', None) or repr(read)}")
        if timeout:
            shown.append(f"timeout={timeout:g}")
        return f"Command({', '.join(shown)})"


def _program(given: object) -> Path:
    name = check.path("Command: the first of args", given)
    here = system.find_program(os.path.abspath(name))
    # A Path drops its leading "./".
    local = isinstance(given, os.PathLike) and (here or os.path.exists(name))
    if found := here if local else system.find_program(name):
        return Path(found).absolute()
    if here:
        cause = f'is not on the PATH; write "./{name}" for the one in the current folder'
    elif os.path.isfile(name):
        cause = "is not executable; make it so, or put its interpreter first in args"
    elif os.path.dirname(name):
        cause = f"was not found at {os.path.abspath(name)}; build it, or correct its path"
    else:
        cause = "was not found on the PATH; give its path"
    if " " in name and not os.path.exists(name):
        cause += ". Each argument must be an item of its own in args"
    raise InputError(f'Command: the program "{name}" {cause}')


def _argument(given: Any, own: set[str]) -> str | Path:
    """Return text, which may have fields, or the absolute path of something outside the run."""
    if check.is_number(given):
        return str(given)
    text = check.path("Command: each of args", given)
    explicit = isinstance(given, os.PathLike) or (text.startswith(_HERE) and os.path.exists(text))
    outside = explicit and PurePath(text).as_posix() not in own and PurePath(text).parts
    return Path(text).absolute() if outside else text


def _left_behind(args: Sequence[str | Path], own: set[str]) -> list[str]:
    """Return the arguments that name a file here, which a run will not find in its folder."""
    relative = [arg for arg in args if isinstance(arg, str) and not os.path.isabs(arg)]
    return [arg for arg in relative if os.path.isfile(arg) and PurePath(arg).as_posix() not in own]


def _inside(what: str, given: object) -> str:
    path = PurePath(check.path(f"Command: {what}", given))
    if path.anchor or ".." in path.parts or not path.parts:
        expected = 'a path inside the run\'s folder, such as "deck.txt"'
        raise check.wrong(f"Command: {what}", expected, given)
    for part in path.parts:
        if fault := system.name_fault(part):
            raise InputError(f'Command: {what}: "{part}" {fault}; choose another name')
    return path.as_posix()


def _files(template: object) -> dict[str, str]:
    if not isinstance(template, Mapping):
        raise check.wrong("Command: template", "a dict from a file's name to its text", template)
    files = {_inside("each name in template", k): _text(k, text) for k, text in template.items()}
    names = [system.name_key(name) for name in (*files, STDOUT)]
    folders = {folder.as_posix() for name in names for folder in PurePath(name).parents}
    if len({*names}) <= len(template) or folders & {*names}:
        raise InputError(
            "Command: each file in template needs a name of its own, which is not that of a "
            f"folder or {STDOUT}; got {list(template)}"
        )
    return files


def _text(name: str, given: object) -> str:
    if isinstance(given, str):
        return given
    if not isinstance(given, os.PathLike):
        raise check.wrong(f'Command: template "{name}"', "text, or the Path of a file", given)
    try:
        # Every byte goes back as it came, whatever the encoding and the line endings.
        return Path(given).read_bytes().decode(errors="surrogateescape")
    except OSError as error:
        raise InputError(
            f'Command: template "{name}" cannot be read from {os.fspath(given)}: {error.strerror}'
        ) from None
