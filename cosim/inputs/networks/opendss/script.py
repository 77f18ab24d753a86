"""Going through a script, and handing the engine only what describes a circuit, in words of our own choosing."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cosim.errors import InputError, Mistake, suggest
from cosim.inputs.networks.opendss import vocabulary
from cosim.inputs.networks.opendss.data_files import coordinates_in
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.paths import Files, NoSuchFile
from cosim.inputs.networks.opendss.properties import Properties, named
from cosim.inputs.networks.opendss.syntax import Refusal, Word, commands_of, resolved, words_of

MAX_NESTING = 30
MAX_COMMANDS = 2_000_000
VARIABLE = re.compile(r"(?<![^\s,|=])@[^\s,|.^]+\^?")
SIMPLE = re.compile(r"[\w.+-]+")
SOURCE = "vsource.source"

Place = tuple[Path, int]


@dataclass
class Built:
    """What the script has said since its last Clear."""

    places: dict[str, Place] = field(default_factory=dict)  # Where each object was made.
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    has_bases: bool = False
    is_snapshot: bool = True  # Whether a Solve would be of one moment.
    is_solve_due: bool = False


class Script:
    def __init__(
        self, engine: Engine, files: Files, name_of: Callable[[Path], str], tell: Callable[[Place], None]
    ) -> None:
        """`tell` hears of each line before the engine does, so that a crash can be placed."""
        self.built = Built()
        self.skipped: dict[str, None] = {}
        self.notes: list[str] = []
        self._engine = engine
        self._files = files
        self._name_of = name_of
        self._tell = tell
        self._properties = Properties(engine, files, self.skipped)
        self._open: list[Path] = []
        self._folder = Path()
        self._place: Place = Path(), 0
        self._active: str | None = None
        self._variables: dict[str, Word] = {}
        self._commands_left = MAX_COMMANDS

    def read(self, path: Path) -> None:
        text = self._files.read_text(path)
        self._open.append(path)
        self._folder = path.parent
        for number, words in commands_of(text):
            self._place = path, number
            self._tell(self._place)
            try:
                self._command(words)
            except Refusal as refusal:
                raise self.error(refusal, (path, number)) from None
        self._open.pop()

    def error(self, refusal: Refusal, place: Place) -> InputError:
        return InputError(Mistake(self._name_of(place[0]), f"line {place[1]}", refusal.cause, refusal.fix))

    def _command(self, words: list[Word]) -> None:
        self._commands_left -= 1
        if self._commands_left < 0:
            raise Refusal(f"the script has more than {MAX_COMMANDS:,} commands", "Cut it to one feeder.")
        first = words[0]
        if first.name and first.name.lower() != "command":
            self._assign([self._filled_in(word) for word in words])
            return
        command = resolved(first.value, self._engine.commands)
        if command in vocabulary.SKIPPED_COMMANDS:
            self.skipped[command] = None
            return
        arguments = [self._filled_in(word) for word in words[1:]]
        match command:
            case "new" | "edit" | "batchedit" | "select":
                self._on_object(command, arguments)
            case "more" | "m" | "~":
                self._edit(self._active, arguments)
            case "open" | "close" | "enable" | "disable":
                self._switch(command, arguments)
            case "set":
                self._set(arguments)
            case "solve":
                self._set(arguments)
                self.built.is_solve_due |= self.built.is_snapshot and SOURCE in self.built.places
                self.skipped[command] = None
            case "redirect" | "compile":
                self._redirect(_first(arguments), returns=command == "redirect")
            case "cd":
                self._folder = self._files.find(_first(arguments), self._folder, is_folder=True)
            case "clear" | "clearall":
                self._engine.run("clear")
                self.built = Built()
                self._active = None
            case "calcvoltagebases":
                self._engine.run(command if self.built.has_bases else "makebuslist")
            case "setkvbase":
                self._engine.run("makebuslist")
                self._engine.run(
                    " ".join([command, *map(_plain, named(arguments, ("bus", "kvll", "kvln"), "a part of SetkVBase"))])
                )
            case "buscoords" | "latlongcoords" | "setbusxy":
                self._place_buses(command, arguments)
            case "var":
                self._variables |= {word.name.lower(): word for word in arguments}
            case None:
                raise Refusal(
                    f"{first.value[:40]!r} is not a command",
                    f"Start a comment with !. {suggest(first.value, self._engine.commands)}",
                )
            case "doscmd":
                raise Refusal("DOScmd would start a program, which a script may not do", "Remove this line.")
            case _:
                fix = "Run the script in OpenDSS, write the result with Save Circuit, and give that Master.dss."
                raise Refusal(f"the command {command} is not carried out here", fix)

    def _filled_in(self, word: Word) -> Word:
        """With the script's variables. The engine is told of none, so it has only its own, which are refused."""
        if "@" not in word.value:
            return word

        def value_of(match: re.Match[str]) -> str:
            name = match[0].removesuffix("^").lower()
            if name not in self._variables:
                raise Refusal(f"the variable {name} is not defined", f"Define it before, as in var {name}=1.")
            return self._variables[name].value

        whole = self._variables.get(word.value.lower())
        return word._replace(
            value=VARIABLE.sub(value_of, word.value), bracket=word.bracket or (whole.bracket if whole else "")
        )

    def _on_object(self, command: str, arguments: Sequence[Word]) -> None:
        name = _first(arguments).lower()
        kind = self._class_of(name)
        rest = arguments[1:]
        if kind in vocabulary.SKIPPED_CLASSES:
            self.skipped[f"{kind}s"] = None
            self._active = name
        elif command == "batchedit":
            pattern = Word("", f"{kind}.{_first(arguments).partition('.')[2]}", '"')
            self._pass_on(command, pattern, kind, rest)
        elif command != "new":
            self._edit(name, rest if command == "edit" else [])
        else:
            self._active = SOURCE if kind == "circuit" else name
            self._pass_on(command, Word("", name, '"'), self._active.partition(".")[0], rest)
            self.built.places[self._active] = self._place

    def _class_of(self, name: str) -> str:
        kind, dot, own_name = name.partition(".")
        if kind in vocabulary.PASSED_CLASSES | vocabulary.SKIPPED_CLASSES | {"circuit"} and own_name:
            return kind
        if kind in self._engine.classes and own_name:
            fix = vocabulary.CLASS_FIXES.get(kind, "Remove it, or put a load or a generator in its place.")
            raise Refusal(f"{name[:60]} is a kind of element that is not modelled", fix)
        cause = f"there is no class {kind[:40]!r}" if dot and own_name else f"{name[:60]!r} does not name an element"
        raise Refusal(cause, f"Give a class and a name, as in Load.shop. {suggest(kind, self._engine.classes)}")

    def _assign(self, words: list[Word]) -> None:
        """`class.name.property=value`, or a property alone for the active object."""
        name, _, key = words[0].name.lower().rpartition(".")
        if name and "." not in name and self._active:
            name = f"{self._active.partition('.')[0]}.{name}"
        self._edit(name or self._active, [words[0]._replace(name=key), *words[1:]])

    def _edit(self, name: str | None, words: Sequence[Word]) -> None:
        if name is None:
            raise Refusal("this line goes on with an element, but none has been made", "Start it with New.")
        kind = self._class_of(name)
        self._active = name = SOURCE if kind == "circuit" else name
        if kind in vocabulary.SKIPPED_CLASSES:
            return
        # The engine would pass over an element that it does not know, without a word.
        if name not in self.built.places and name not in (known := self._engine.names(name.partition(".")[0])):
            raise Refusal(f"there is no {name[:60]}", f"Make it first, with New. {suggest(name, known)}")
        if words:
            self._pass_on("edit", Word("", name, '"'), name.partition(".")[0], words)

    def _pass_on(self, command: str, target: Word, kind: str, words: Sequence[Word]) -> None:
        name = target.value if command == "edit" else None
        checked = self._properties.checked(kind, name, words, self._folder)
        self._change(" ".join([command, _plain(target), *map(_plain, checked)]))

    def _switch(self, command: str, arguments: Sequence[Word]) -> None:
        name = _first(arguments).lower()
        if self._class_of(name) not in vocabulary.SKIPPED_CLASSES:
            if not name.endswith(".*"):
                self._edit(name, [])
            numbers = (Word("", word.value, word.bracket) for word in arguments[1:3])
            self._change(" ".join([command, *map(_plain, [Word("", name, '"'), *numbers])]))

    def _set(self, words: Sequence[Word]) -> None:
        for word in named(words, self._engine.options, "an option"):
            letter, what = vocabulary.REFUSED_OPTIONS.get(word.name, (None, ""))
            if word.value[0].lower() == letter:
                raise Refusal(f"it asks for {what}, which is not modelled", f"Remove {word}.")
            if word.name in ("object", "element"):
                self._edit(word.value.lower(), [])
            elif word.name == "datapath":
                self._change_data_folder(word.value)
            elif word.name in vocabulary.PASSED_OPTIONS:
                self._change(f"set {_plain(self._properties.with_values(word, self._folder))}")
                self.built.has_bases |= word.name == "voltagebases"
            else:
                self.skipped[f"set {word.name}"] = None
            if word.name == "mode":
                self.built.is_snapshot = word.value[0].lower() == "s"

    def _change(self, command: str) -> None:
        """A Solve before a change leaves taps and banks where they then start from, so the engine does that one."""
        if self.built.is_solve_due:
            self.built.is_solve_due = False
            with suppress(Refusal):  # It may give up, as it would for the script's author.
                self._engine.run("solve")
        self._engine.run(command)

    def _change_data_folder(self, reference: str) -> None:
        """It often names a folder for results on its author's computer."""
        try:
            self._folder = self._files.find(reference, self._folder, is_folder=True)
        except Refusal:
            self.skipped["set datapath"] = None

    def _redirect(self, reference: str, *, returns: bool) -> None:
        folder = self._folder
        path = self._files.find(reference, folder, suffix=".dss")
        if any(path.samefile(other) for other in self._open):
            circle = " to ".join(each.name for each in (*self._open, path))
            raise Refusal(f"the script leads in a circle, from {circle}", "Remove this line.")
        if len(self._open) > MAX_NESTING:
            raise Refusal(f"files are nested more than {MAX_NESTING} deep", "Name them all from one file.")
        self.read(path)
        if returns:
            self._folder = folder

    def _place_buses(self, command: str, arguments: Sequence[Word]) -> None:
        if command == "setbusxy":
            given = {word.name: word.value for word in named(arguments, ("bus", "x", "y"), "a part of SetBusXY")}
            try:
                self.built.coordinates[given["bus"].lower()] = float(given["x"]), float(given["y"])
            except (KeyError, ValueError):
                raise Refusal("it needs a bus and two numbers", "Write it like SetBusXY bus=632 x=200 y=250.") from None
            return
        try:
            found = coordinates_in(self._files.find(_first(arguments), self._folder), self._files)
        except NoSuchFile as refusal:
            self.notes.append(f"The buses' coordinates are left out, since {refusal.cause}.")
            return
        self.built.coordinates |= {
            bus: (y, x) if command == "latlongcoords" else (x, y) for bus, (x, y) in found.items()
        }


def _first(arguments: Sequence[Word]) -> str:
    if not arguments:
        raise Refusal("the command names nothing", "Complete it, or remove the line.")
    return arguments[0].value


def _is_one_word(word: Word) -> bool:
    text = str(word)
    is_inert = "=" not in word.value and not VARIABLE.search(word.value) and text.replace("\t", " ").isprintable()
    return is_inert and words_of(text) == [word]


def _plain(word: Word) -> str:
    """As text that the engine splits into just this word, in which no list can name a file."""
    text = str(word)
    if not (SIMPLE.fullmatch(word.value) or _is_one_word(word)):
        raise Refusal(f"{text[:60]!r} cannot be handed to the engine", "Write it without =, @ or stray brackets.")
    return text
