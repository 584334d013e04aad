"""One plan for reading a table: its layout, its sides and its answers.

Options decide first, then headings, then what the columns hold. Only here is long told from wide.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from pymmgn.errors import InputError
from pymmgn.io.infer import groups, headings
from pymmgn.io.infer.answers import Answers, choose_answers
from pymmgn.io.infer.options import Options, Unclear, option
from pymmgn.io.infer.review import LONG, WIDE, Reading
from pymmgn.io.infer.roles import Columns, Role
from pymmgn.io.infer.table import Table, column_names, find_column, find_columns, reference

_SIDES = ("row", "column")
_PARTS = (*_SIDES, "value")
_NARROW = 8  # Past this many columns, only headings or options make a table long.


@dataclass(frozen=True)
class Plan:
    """A long table has a `column` of labels and one of answers, or none if each pair is a yes."""

    row: int | None
    column: int | None
    answers: Answers
    warnings: tuple[str, ...] = ()

    @property
    def used(self) -> list[int]:
        return [j for j in (self.row, self.column, *self.answers.columns) if j is not None]


def make_plan(table: Table, options: Options, indexed: bool = False) -> Plan:
    """Decide how to read `table`. `indexed` says that its rows already have labels."""
    return _Planner(table, options, indexed).decide()


def may_be_long(table: Table, options: Options) -> bool:
    """Whether a bare matrix of two to four columns could be a list of cells or pairs instead."""
    planner = _Planner(table, options, indexed=True)
    c = planner.c
    if planner.positive and c.width > 2 and c.length <= c.width:
        return False  # The weights of a tiny network.
    if c.width > 2:
        return planner.are_sides(*planner.among) or planner.has_labels_among_numbers()
    if planner.positive:
        return bool(c.may_label.all() and (c.length <= 4 or not c.is_binary.all()))
    pairs = c.is_text.any() or (c.length > 7 and c.distinct_pairs(0, 1) > 0.9)
    if pairs and c.may_label.all():
        raise Unclear(
            "These look like pairs of labels, but their values, y, are not given. For pairs "
            "that are all a yes, use the positive-only method (PositiveOnlyCompletion); for a "
            f"table with two columns, give {option('layout', 'wide')}.",
            {"kind": "positive"},
        )
    return False


class _Planner:
    def __init__(self, table: Table, options: Options, indexed: bool) -> None:
        self.table, self.options, self.names = table, options, table.names
        self.positive = options.kind == "positive"
        asked = {part: getattr(options, part) for part in _PARTS}
        self.unlabelled = options.row == "none" and "none" not in (self.names or ())
        self.indexed = indexed or self.unlabelled
        if self.unlabelled:
            asked["row"] = None
        self.given = {k: find_column(table, v, k) for k, v in asked.items() if v is not None}
        if len(set(self.given.values())) < len(self.given):
            raise InputError(f"{', '.join(map(option, self.given))} must name different columns.")
        ignored = set(find_columns(table, options.ignore or (), "ignore"))
        self.among = [j for j in range(table.shape[1]) if j not in ignored]
        #: For each part, the column that an option gives or the columns that headings suggest.
        self.parts = {part: [j] for part, j in self.given.items()}
        free = [j for j in self.among[:200] if j not in self.given.values()]
        for part in _PARTS:
            if self.names and (found := headings.best_for(part, self.names, free)):
                self.parts.setdefault(part, found)

    @cached_property
    def c(self) -> Columns:
        return Columns(self.table, self.options)

    def decide(self) -> Plan:
        options = self.options
        wide = options.layout == "wide" or options.items is not None
        long = options.layout == "long" or bool(self.given.keys() - {"row"})
        if wide and long:
            raise InputError(
                f"{option('column')} and {option('value')} are for long tables. Of a wide table, "
                f"{option('row')} names the labels and {option('items')} the answers."
            )
        if wide or self.unlabelled:
            plan = self.wide
        elif long or self.headings_say_long():
            plan = self.long(self.parts)
        elif (plan := self.by_content()).column is None and self.is_unclear():
            raise self.long_or_wide()
        valued = "value" in self.parts
        if plan.column is not None and ("value" in self.given or (len(self.among) == 3 and valued)):
            return plan  # There was no choice to check, so a large table needs no profile.
        unused, labelled = self.unused(plan), plan.row is not None or self.indexed
        reading = Reading(self.table, self.c, options, plan.answers, unused, labelled, valued)
        checks = WIDE if plan.column is None else LONG
        return replace(plan, warnings=tuple(filter(None, (check(reading) for check in checks))))

    def unused(self, plan: Plan) -> list[int]:
        return [j for j in sorted({*self.among} - {*plan.used}) if self.c.filled[j]]

    def headings_say_long(self) -> bool:
        if self.parts.keys() == {"row", "value"}:  # A log, if one column is left besides its times.
            c, rest = self.c, [j for j in self.among if not self.c.is_metadata[j]]
            sides = [j for j in rest if j not in self.parts["value"] and c.may_label[j]]
            repeat = (2 * c.distinct[sides] <= c.length).all()
            return len(sides) == 2 and len(rest) == 3 < len(self.among) and bool(repeat)
        if not self.parts.keys() >= {*_SIDES}:
            return False
        valued, row, column = "value" in self.parts, self.parts["row"][0], self.parts["column"][0]
        if valued and len(self.among) == 3:
            return True
        c = self.c
        if c.is_binary[column] and (c.answers[column] or c.is_unique(row)):
            return False  # A question that happens to be called "movie".
        if c.is_unique(row) and c.length > 3:
            answers = self.wide.answers.columns
            return len(answers) < groups.BATTERY and (valued or column not in answers)
        return valued or len(self.wide.answers.columns) <= _NARROW

    def long(self, parts: dict[str, list[int]]) -> Plan:
        for part, found in parts.items():
            if len(found) > 1:
                raise self.choose(part, found)
        chosen = {part: found[0] for part, found in parts.items()}
        if len(chosen) < 3:
            chosen |= self.sides(chosen)
        value = [chosen["value"]] if "value" in chosen else self.value_beside(**chosen)
        return Plan(chosen["row"], chosen["column"], Answers(tuple(value)))

    def long_with(self, a: int, b: int) -> Plan:
        """A long table with these sides, the other way round if a heading says so."""
        first, second = (headings.sure_part(self.names[j] if self.names else "") for j in (a, b))
        if (first == "column" or second == "row") and "row" not in self.given:
            a, b = b, a
        values = [j for j in self.parts.get("value", ()) if j not in (a, b)]
        return self.long({"row": [a], "column": [b]} | ({"value": values} if values else {}))

    @cached_property
    def columns(self) -> list[int]:
        """The columns that count in a long table: not empty ones, nor saved row numbers."""
        c, names = self.c, self.names
        among = [j for j in self.among if c.blanks[j] < c.length or (names and names[j] != "")]
        if names and len(among) > (2 if self.positive else 3):
            first = among[0]
            numbers = c.is_unique(first) and c.numeric[first] == c.length
            return among[1:] if numbers and headings.is_counter(names[first]) else among
        return among

    def sides(self, chosen: dict[str, int]) -> dict[str, int]:
        """The first free columns, unless others are clearly better labels for the two sides."""
        c, wanted = self.c, [part for part in _SIDES if part not in chosen]
        free = [j for j in self.columns if j not in chosen.values()]
        if len(free) < len(wanted):
            raise self.too_narrow()
        serial = np.isin(c.distinct, (1, c.length)) & (c.length > 20)

        def faults(pick: tuple[int, ...]) -> tuple:
            """The gravest first."""
            sides = [*pick, *(chosen[side] for side in _SIDES if side in chosen)]
            valued = self.positive or "value" in chosen or c.has_values[[*{*free} - {*pick}]].any()
            unfit = np.count_nonzero(~c.may_label[sides]) + (not valued)
            repeats = c.length > 20 and c.distinct_pairs(*sides) < 0.5
            return unfit, serial[sides].sum() + repeats + c.is_metadata[sides].sum(), repeats

        best = min(combinations(free[:_NARROW], len(wanted)), key=faults)
        return dict(zip(wanted, best, strict=True))

    def value_beside(self, row: int, column: int) -> list[int]:
        c, options = self.c, self.options
        free = [j for j in self.columns if j not in (row, column) and not c.is_metadata[j]]
        found = [j for j in free if c.has_values[j] or c.named[j]]
        serial = (c.distinct == c.length) & (c.fractions == 0) & (c.length > 20)
        found = [j for j in found if c.roles[j] == Role.ANSWER and not serial[j]] or found
        if not self.positive:
            found = found or free  # Reading them will say which word is not understood.
        elif self.names and not options.named and options.threshold is None:
            # In a log, each line is a yes: it repeats pairs, and its numbers are details.
            log = len(found) > 1 or c.distinct_pairs(row, column) < 1
            found = [j for j in found if c.is_binary[j] or not log]
        if not found and options.kind not in ("positive", "auto"):
            raise self.too_narrow()
        if len(found) > 1 and self.names is not None:
            raise self.choose("value", sorted(found, key=lambda j: not c.is_binary[j]))
        return found[:1]

    def by_content(self) -> Plan:
        c, among = self.c, self.columns
        timeless = [j for j in among if not c.is_metadata[j]]
        if len(timeless) > 2 and (len(timeless) == 3 or self.names is not None):
            among = timeless
        if len(among) < 2:
            raise self.too_narrow()
        if len(among) == 2:
            return self.two_columns(*among)
        if len(among) <= _NARROW and not c.is_unique(among[0]):
            among = sorted(among, key=lambda j: j in self.parts.get("value", ()))
        if self.given.get("row", among[0]) != among[0] or self.wide.answers.ticks:
            return self.wide
        texts = [j for j in among if c.is_text[j]]
        if len(among) == 3 and texts[1:] == among[2:] and not (self.given or self.positive):
            return self.long_with(*texts)
        return self.long_with(*among[:2]) if self.are_sides(*among) else self.wide

    def are_sides(self, a: int, b: int, *rest: int) -> bool:
        """Whether a table may be long: two columns of labels, and no battery of answers."""
        c, wide = self.c, self.wide
        answers = list(wide.answers.columns)
        worded = c.texts[answers].all()
        many = len(answers) > (2 + self.positive if worded else _NARROW - 2)
        if many or not c.may_label[[a, b]].all() or (c.is_unique(a) and c.are_numbered(answers)):
            return False
        if self.positive and not c.is_binary[[a, b]].all():
            return len(answers) < 2 or not c.is_binary[answers].all()
        return self.label_values(a, b, rest)

    def label_values(self, a: int, b: int, rest: tuple[int, ...]) -> bool:
        """Whether two columns label a few others: by their kind, or as their pairs stand once."""
        c, answers = self.c, self.wide.answers.columns
        values = [j for j in rest if c.has_values[j] and c.roles[j] == Role.ANSWER] or [rest[0]]
        if self.parts.get("value") == [rest[-1]] and len(answers) < groups.BATTERY:
            values = [rest[-1]]
        repeats = 10 * c.distinct[a] <= 9 * c.length
        unlike = c.unlike(b, values[0]) or (c.unlike(a, values[0]) and repeats)
        if not unlike or c.is_binary[[b, values[0]]].all():
            return len(answers) <= 3 and c.pairs_avoid_repeats(a, b)
        once = c.distinct_pairs(a, b) >= (0.8 if c.length > 20 else 0.6)
        if len(rest) == 1:
            return once or c.is_text[b]
        labelled_items = self.wide.row and self.wide.answers.coding == groups.YES_NO
        return once and repeats and (len(values) == 1 or not (self.names or labelled_items))

    def two_columns(self, a: int, b: int) -> Plan:
        c, pairs = self.c, self.c.may_label[[a, b]].all()
        signs = c.is_binary[[a, b]].all()
        answered = c.is_binary[b] and (signs or c.distinct[b] > 1) and c.length > 4
        if pairs and self.positive and not answered:
            return self.long_with(a, b)
        both = len(self.wide.answers.columns) == 2
        if signs or (both and (not pairs or c.distinct_pairs(a, b) < 0.6 or self.indexed)):
            return self.wide
        labels = pairs and "value" not in self.parts and (c.is_text[b] or c.distinct[b] > 11)
        if labels and self.options.kind == "auto":
            return self.long_with(a, b)
        raise self.too_narrow()

    def is_unclear(self) -> bool:
        """Whether a wide reading has few answers beside likely sides, or labels among them."""
        c, plan = self.c, self.wide
        columns = [j for j in plan.answers.columns if c.filled[j] or c.length <= 7]
        if plan.answers.coding in (groups.LETTERS, groups.WORDS) or c.are_numbered(columns):
            return False
        sides = [j for j in self.unused(plan) if c.may_label[j] and c.roles[j] < Role.TIME]
        crossed = any(c.pairs_avoid_repeats(*pair) for pair in combinations(sides[:6], 2))
        few = len(sides) > 1 and len(columns) < (5 if crossed else groups.BATTERY)
        return len(columns) < 2 or few or self.has_labels_among_numbers()

    def has_labels_among_numbers(self) -> bool:
        c, wide, signs = self.c, self.wide, self.c.is_binary.all()
        narrow = c.width in ((3,) if signs else (3, 4)) and c.length > 1
        bare = narrow and wide.row is None and not self.indexed
        if bare and c.may_label[:2].all() and c.distinct_pairs(0, 1) >= (1 if signs else 0.7):
            return True
        if wide.answers.coding not in (groups.SCALE, groups.MEASUREMENTS) or c.width > 40:
            return False
        columns = [j for j in wide.answers.columns if c.filled[j]]
        whole = [j for j in columns if not c.fractions[j]]
        least = min(columns, key=lambda j: c.most[j], default=0)
        return len(whole) > 1 and any(c.distinct[j] > 11 and c.unlike(j, least) for j in whole)

    @cached_property
    def wide(self) -> Plan:
        c, among, row = self.c, list(self.among), self.given.get("row")
        while self.names is None and len(among) > 1 and c.blanks[among[-1]] == c.length:
            among.pop()  # A separator at the end of every line.
        items = set(find_columns(self.table, self.options.items or (), "items"))
        sought = row is None and not self.indexed
        if sought and (row := c.row_labels(among)) in items:
            row = None
        among = [j for j in among if j != row]
        if self.names and among and not c.filled[among[0]] and not items:
            among = among[headings.names_rows(self.names[among[0]]) :]  # Nobody gave a name.
        answers = choose_answers(c, sorted(items.intersection(among) or among), self.options)
        if sought and row is None:
            row = c.spare_labels(sorted(set(among) - set(answers.columns)))
        return Plan(row, None, answers)

    @property
    def listing(self) -> str:
        return f"the columns are {column_names(self.table, range(self.table.shape[1]), 12)}"

    def long_or_wide(self) -> Unclear:
        likelier_first = ("long", "wide") if self.wide.row is None else ("wide", "long")
        return Unclear(
            "The layout is unclear: this could be a long table (one observation a line) or a wide "
            f"one (one row of the matrix a line). Give {option('layout', 'long')} or "
            f"{option('layout', 'wide')}, or name a long table's columns with {option('row')}, "
            f"{option('column')} and {option('value')} ({self.listing}).",
            *({"layout": layout} for layout in likelier_first),
        )

    def too_narrow(self) -> Unclear:
        return Unclear(
            "A long table needs a column each for row, column and value, and a wide one at least "
            f"two columns of values, but this has neither ({self.listing}). A bare list "
            "of pairs is for the positive-only method (PositiveOnlyCompletion, or --method "
            f"positive-only). Otherwise check {option('delimiter')}, or give "
            f"{option('layout', 'wide')}.",
            {"kind": "positive"},
        )

    def choose(self, part: str, found: list[int]) -> Unclear:
        return Unclear(
            f"The {'values' if part == 'value' else part + ' labels'} could be in any of the "
            f"columns {column_names(self.table, found)}. Name one with {option(part)}.",
            *({part: reference(self.table, j)} for j in found),
        )
