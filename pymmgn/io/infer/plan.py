"""One plan for reading a table: its layout, its sides and its answers.

Options decide first, then headings, then what the columns hold. `review.py` checks the result.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from pymmgn.errors import InputError
from pymmgn.io.infer import headings, review
from pymmgn.io.infer.answers import Answers, choose_answers
from pymmgn.io.infer.options import Options, Unclear, option
from pymmgn.io.infer.roles import Columns, Role
from pymmgn.io.infer.table import Table, column_names, find_column, find_columns, reference

_PARTS = ("row", "column", "value")
_NARROW = 8  # Past this many columns, only headings or options make a table long.


@dataclass(frozen=True)
class Plan:
    """A long table has a `column` of labels and one of answers, or none if each pair is a yes."""

    row: int | None
    column: int | None
    answers: Answers
    ignored: frozenset[int] = frozenset()  # By the user.
    warnings: tuple[str, ...] = ()

    @property
    def used(self) -> list[int]:
        return [j for j in (self.row, self.column, *self.answers.columns) if j is not None]


def make_plan(table: Table, options: Options, indexed: bool = False) -> Plan:
    """Decide how to read `table`. `indexed` says that its rows already have labels."""
    return _Planner(table, options, indexed).decide()


class _Planner:
    def __init__(self, table: Table, options: Options, indexed: bool) -> None:
        self.table, self.options, self.indexed, self.names = table, options, indexed, table.names
        asked = {part: getattr(options, part) for part in _PARTS}
        self.unlabelled = options.row == "none" and "none" not in (self.names or ())
        if self.unlabelled:
            self.indexed, asked["row"] = True, None
        self.given = {k: find_column(table, v, k) for k, v in asked.items() if v is not None}
        if len(set(self.given.values())) < len(self.given):
            raise InputError(f"{', '.join(map(option, self.given))} must name different columns.")
        self.ignored = frozenset(find_columns(table, options.ignore or (), "ignore"))
        self.among = [j for j in range(table.shape[1]) if j not in self.ignored]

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
        wide, parts = wide or self.unlabelled, self.named_parts()
        if not wide and (long or self.headings_say_long(parts)):
            plan = self.long(parts)
        else:
            plan = self.wide if wide else self.by_content()
        if plan.column is None:
            found = review.of_wide(self.table, self.c, plan, options, wide, self.indexed)
        elif "value" in self.given or (len(self.among) == 3 and "value" in parts):
            return plan  # There was no choice to check, so a large table needs no profile.
        else:
            found = review.of_long(self.table, self.c, plan, options, "value" in parts)
        return replace(plan, warnings=tuple(found))

    def named_parts(self) -> dict[str, list[int]]:
        """For each part, the column that an option gives or the columns that headings suggest."""
        parts = {part: [j] for part, j in self.given.items()}
        free = [j for j in self.among[:200] if j not in self.given.values()]
        for part in _PARTS if self.names is not None else ():
            if part not in parts and (found := headings.best_for(part, self.names or [], free)):
                parts[part] = found
        return parts

    def headings_say_long(self, parts: dict[str, list[int]]) -> bool:
        if parts.keys() == {"row", "value"}:  # A log, if one column is left besides its times.
            c, (row, *_) = self.c, parts["row"]
            rest = [j for j in self.among if c.roles[j] != Role.TIME]
            sides = [j for j in rest if j not in (row, *parts["value"]) and c.may_label[j]]
            repeats = (2 * c.distinct[[row, *sides]] <= c.length).all()
            return bool(repeats and len(rest) == 3 < len(self.among) and len(sides) == 1)
        if "row" not in parts or "column" not in parts:
            return False
        if "value" in parts and len(self.among) == 3:
            return True
        c, row, column = self.c, parts["row"][0], parts["column"][0]
        if c.is_binary[column] and (c.answers[column] or c.is_unique(row)):
            return False  # A question that happens to be called "movie".
        if c.is_unique(row) and c.length > 3:
            answers = self.wide.answers.columns
            return len(answers) < 3 and not (column in answers and "value" not in parts)
        return "value" in parts or len(self.wide.answers.columns) <= _NARROW

    def long(self, parts: dict[str, list[int]]) -> Plan:
        for part, found in parts.items():
            if len(found) > 1:
                raise self.choose(part, found)
        chosen = {part: found[0] for part, found in parts.items()}
        if len(chosen) < 3:
            chosen |= self.sides(chosen)
        value = [chosen["value"]] if "value" in chosen else self.value_beside(chosen)
        return Plan(chosen["row"], chosen["column"], Answers(tuple(value)), self.ignored)

    @cached_property
    def columns(self) -> list[int]:
        """The columns that count in a long table: not empty ones, nor saved row numbers."""
        c, names = self.c, self.names
        among = [j for j in self.among if c.blanks[j] < c.length or (names and names[j] != "")]
        counter = names and among and headings.is_counter(names[among[0]])
        spare = len(among) > 2 + (self.options.kind != "positive")
        if counter and spare and c.is_unique(among[0]) and c.numeric[among[0]] == c.length:
            return among[1:]
        return among

    def sides(self, chosen: dict[str, int]) -> dict[str, int]:
        """The first free columns, unless others are clearly better labels for the two sides."""
        c, wanted = self.c, [part for part in _PARTS[:2] if part not in chosen]
        free = [j for j in self.columns if j not in chosen.values()]
        if len(free) < len(wanted):
            raise review.too_narrow(self.table)

        def faults(pick: tuple[int, ...]) -> float:
            row, column = ((chosen | dict(zip(wanted, pick, strict=True)))[k] for k in _PARTS[:2])
            valued = "value" in chosen or c.has_values[[j for j in free if j not in pick]].any()
            total = 4.0 * (not valued and self.options.kind != "positive")
            total += 2 * (c.length > 20 and c.distinct_pairs(row, column) < 0.5)
            for j in pick:
                once = c.length > 7 and 10 * c.distinct[j] > 9 * c.length
                total += (1 + 2 * once) * (c.roles[j] == Role.TIME) + 4 * (not c.may_label[j])
                total += (c.length > 20 and c.distinct[j] in (1, c.length)) * 1.5
            return total

        picks = list(combinations(free[:_NARROW], len(wanted)))
        best = picks[0] if not wanted or not faults(picks[0]) else min(picks, key=faults)
        return dict(zip(wanted, best, strict=True))

    def value_beside(self, sides: dict[str, int]) -> list[int]:
        c, kind = self.c, self.options.kind
        free = [j for j in self.columns if j not in sides.values() and c.roles[j] != Role.TIME]
        found = [j for j in free if c.has_values[j] or c.named[j]]
        if not found and kind != "positive":
            found = free  # Reading them will say which word is not understood.
        if not found and kind not in ("positive", "auto"):
            raise review.too_narrow(self.table)
        serial = (c.distinct == c.length) & (c.fractions == 0) & (c.length > 20)
        found = [j for j in found if c.roles[j] == Role.ANSWER and not serial[j]] or found
        if len(found) > 1 and self.names is not None:
            raise self.choose("value", sorted(found, key=lambda j: not c.is_binary[j]))
        return found[:1]

    def by_content(self) -> Plan:
        c, among, wide, positive = self.c, self.columns, self.wide, self.options.kind == "positive"
        timeless = [j for j in among if c.roles[j] != Role.TIME]
        if len(timeless) > 2 and (len(timeless) == 3 or self.names is not None):
            among = timeless
        if len(among) < 3:
            return self.two_columns(among)
        (a, b, third), answers = among[:3], list(wide.answers.columns)
        if self.given.get("row", a) != a or wide.answers.ticks:
            return wide
        if wide.answers.coding in ("letters", "words") and len(answers) > 2 + positive:
            return wide
        texts = [j for j in among if c.is_text[j]]
        if len(among) == 3 and len(texts) == 2 and third in texts and not (self.given or positive):
            return self.long({"row": texts[:1], "column": texts[1:]})
        if not c.may_label[[a, b]].all():
            return wide
        many = len(answers) > _NARROW - 2 or (c.is_unique(a) and review.is_numbered(c, answers))
        all_signs = c.is_binary[among].all()
        items = wide.row is not None and c.is_binary[answers].sum()
        if positive and not (many or items == len(answers) > 1 or c.is_binary[[a, b]].all()):
            return self.long({"row": [a], "column": [b]})
        value = next((j for j in among[2:] if c.has_values[j] and not c.clocks[j]), third)
        once = c.distinct_pairs(a, b) >= (1 if all_signs else 0.8 if c.length > 20 else 0.6)
        repeats = 10 * c.distinct[a] <= 9 * c.length
        if c.unlike(b, value) or (c.unlike(a, value) and repeats):
            several = len(set(answers) - {a, b}) > 1
            facts = len(answers) > 3 and (c.roles[[a, b]] == Role.BACKGROUND).any()
            if items > 2 or facts or (several and (many or not repeats or not once)):
                return wide
            long = len(among) == 3 and (once or c.is_text[b])
            long |= once and repeats and (not several or self.names is None)
            long, unclear = long and not c.is_binary[[b, value]].all(), True
        else:
            long = len(answers) <= 3 and c.pairs_avoid_repeats(a, b)
            unclear = once and len(among) <= 4 - all_signs and c.length > 1
            named = c.is_unique(a) and (c.is_text[a] or c.length > 7)
            bare = wide.row is None and not all_signs and not self.indexed
            unclear &= bare or (self.names is None and not named)
        if long:
            return self.long({"row": [a], "column": [b]})
        if unclear and not review.is_numbered(c, answers):
            raise review.long_or_wide(self.table, long_first=repeats and once)
        return wide

    def two_columns(self, among: list[int]) -> Plan:
        if len(among) < 2:
            raise review.too_narrow(self.table)
        c, (a, b), wide, kind = self.c, among, self.wide, self.options.kind
        pairs, edges = c.may_label[among].all(), Plan(a, b, Answers(()), self.ignored)
        if c.is_binary[among].all() and not (pairs and kind == "positive" and c.length <= 4):
            return wide
        answered = c.is_binary[b] and c.distinct[b] > 1 and c.length > 4
        if pairs and kind == "positive" and not answered:
            return edges
        both = len(wide.answers.columns) == 2
        if both and (not pairs or c.distinct_pairs(a, b) < 0.6 or self.indexed):
            return wide
        valued = self.names is not None and headings.best_for("value", self.names, among)
        if pairs and kind == "auto" and not valued and (c.is_text[b] or c.distinct[b] > 11):
            return edges
        raise review.too_narrow(self.table)

    @cached_property
    def wide(self) -> Plan:
        c, among, row = self.c, list(self.among), self.given.get("row")
        while self.names is None and len(among) > 1 and c.blanks[among[-1]] == c.length:
            among.pop()  # A separator at the end of every line.
        items = find_columns(self.table, self.options.items or (), "items")
        sought = row is None and not self.indexed
        if sought and (row := c.row_labels(among)) in items:
            row = None
        among = [j for j in among if j != row]
        if self.names and among and not c.filled[among[0]] and not items:
            among = among[headings.names_rows(self.names[among[0]]) :]  # Nobody gave a name.
        chosen = np.intersect1d(among, items).tolist() if items else among
        answers = choose_answers(c, chosen, self.options)
        if sought and row is None:
            row = c.row_labels(among, list(answers.columns))
        return Plan(row, None, answers, self.ignored)

    def choose(self, part: str, found: list[int]) -> Unclear:
        return Unclear(
            f"The {'values' if part == 'value' else part + ' labels'} could be in any of the "
            f"columns {column_names(self.table, found)}. Name one with {option(part)}.",
            *({part: reference(self.table, j)} for j in found),
        )
