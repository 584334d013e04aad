"""Whether a table is long or wide, and which column plays which part.

Options decide first, then headings, then what the columns hold. Where two readings remain, the
error names the option that settles it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymmgn.errors import InputError
from pymmgn.io.infer import headings
from pymmgn.io.infer.options import Options, listed, option
from pymmgn.io.infer.profile import TEXT, Profile
from pymmgn.io.infer.table import Table, column_name, column_names, find_column
from pymmgn.io.infer.wide import Wide, plan_wide

_PARTS = ("row", "column", "value")
_NARROW = 8  # Past this many columns, only headings or options make a table long.
_MOST_RATINGS = 101  # More distinct whole numbers than 0 to 100 are probably labels.


@dataclass(frozen=True)
class Long:
    row: int
    column: int
    value: int | None  # None for a bare list of pairs, each of which is a yes.


def plan(table: Table, options: Options, indexed: bool = False) -> Long | Wide:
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
        ignored = {find_column(table, name, "ignore") for name in options.ignore or ()}
        self.among = [j for j in range(table.shape[1]) if j not in ignored]

    @cached_property
    def profile(self) -> Profile:
        return Profile(self.table.sample(), self.options)

    def decide(self) -> Long | Wide:
        layout = self.options.layout
        if self.given.keys() - {"row"}:
            if layout == "wide":
                raise InputError(
                    f"{option('column')} and {option('value')} are for long tables. Of a wide "
                    f"table, {option('row')} names the labels and {option('ignore')} the rest."
                )
            layout = "long"
        if layout == "wide" or self.unlabelled:
            return self.labelled(self.wide())
        parts = self.named_parts()
        if layout == "long" or self.headings_say_long(parts):
            return self.long(parts)
        return self.by_content()

    def named_parts(self) -> dict[str, list[int]]:
        """For each part, the column that an option gives or the columns that headings suggest."""
        parts = {part: [j] for part, j in self.given.items()}
        free = [j for j in self.among[:200] if j not in self.given.values()]
        for part in _PARTS if self.names is not None else ():
            if part not in parts and (found := headings.best_for(part, self.names or [], free)):
                parts[part] = found
        return parts

    def headings_say_long(self, parts: dict[str, list[int]]) -> bool:
        if "row" not in parts or "column" not in parts:
            return False
        if "value" in parts and len(self.among) == 3:
            return True
        p, row, column = self.profile, parts["row"][0], parts["column"][0]
        if p.is_binary[column] and (p.answers[column] or p.is_unique(row)):
            return False  # A question that happens to be called "movie".
        if p.is_unique(row) and p.length > 3:
            wide = self.wide(check=False)
            return len(wide.values) < 3 and not (column in wide.values and "value" not in parts)
        return True

    def long(self, parts: dict[str, list[int]]) -> Long:
        for part, found in parts.items():
            if len(found) > 1:
                raise self.choose(part, found)
        chosen = {part: found[0] for part, found in parts.items()}
        if len(chosen) < 3:
            free = [j for j in self.columns() if j not in chosen.values()]
            for part in ("row", "column"):
                if part not in chosen:
                    if not free:
                        raise self.too_narrow()
                    chosen[part] = free.pop(0)
            if "value" not in chosen:
                return Long(chosen["row"], chosen["column"], self.value_among(free))
        return Long(chosen["row"], chosen["column"], chosen["value"])

    def columns(self) -> list[int]:
        """The columns that count in a long table: not empty ones, nor saved row numbers."""
        p, names = self.profile, self.names
        among = [j for j in self.among if p.blanks[j] < p.length or (names and names[j] != "")]
        counter = names and among and headings.is_counter(names[among[0]])
        spare = len(among) > 2 + (self.options.kind != "positive")
        if counter and spare and p.is_unique(among[0]) and p.numeric[among[0]] == p.length:
            return among[1:]
        return among

    def value_among(self, free: list[int]) -> int | None:
        p, names, kind = self.profile, self.names, self.options.kind
        free = [j for j in free if not p.clocks[j] and not (names and headings.is_time(names[j]))]
        found = [j for j in free if p.has_values[j] or p.named[j]]
        if not found and kind != "positive":
            found = free  # Reading them will say which word is not understood.
        if not found:
            if kind in ("positive", "auto"):
                return None
            raise self.too_narrow()
        if len(found) > 1 and names is not None:
            raise self.choose("value", found)
        j = found[0]
        if j + 1 in found and p.is_decimal_part(j + 1) and not p.fractions[j]:
            raise InputError(
                f"Columns {j + 1} and {j + 2} look like one number, split at its decimal comma. "
                f"Save it with semicolons or decimal points, or give {option('value', j + 1)}."
            )
        if kind != "positive" and p.distinct[j] > _MOST_RATINGS and not p.fractions[j]:
            raise InputError(
                f"The values would be {column_name(self.table, j)}, but its "
                f"{p.distinct[j]:,} different entries look like labels. Name the columns with "
                f"{option('row')}, {option('column')} and {option('value')}."
            )
        return j

    def by_content(self) -> Long | Wide:
        p, among = self.profile, self.columns()
        if len(among) < 2:
            raise self.too_narrow()
        wide = self.wide(check=False)
        if len(among) == 2:
            return self.two_columns(among, wide)
        a, b, c = among[:3]
        in_words = not (p.has_values[among[1:]].any() or p.named.any())
        if in_words and len(among) > 3 + (self.options.kind == "positive"):
            raise self.no_values(among)
        if self.given and self.given["row"] != a:
            return self.checked(wide)
        texts = [j for j in among if p.is_text[j]]
        reordered = len(among) == 3 and len(texts) == 2 and c in texts
        if reordered and not self.given and self.options.kind != "positive":
            return self.long({"row": texts[:1], "column": texts[1:]})
        if not (p.may_label(a) and p.may_label(b)):
            return self.checked(wide)
        many = len(wide.values) > _NARROW - 2
        grid = wide.label is not None and len(wide.values) > 1 and p.is_binary[wide.values].all()
        if self.options.kind == "positive" and not (many or grid or p.is_binary[[a, b]].all()):
            return self.long({"row": [a], "column": [b]})
        value = next((j for j in among[2:] if p.has_values[j] and not p.clocks[j]), c)
        once = p.distinct_pairs(a, b) >= (0.8 if p.length > 20 else 0.6)
        if p.unlike(b, value) or (p.unlike(a, value) and not self.mostly_unique(a)):
            alike = [j for j in wide.values if j not in (a, b)]
            survey = wide.label is not None and p.is_binary[wide.values].sum() > 2
            if survey or (len(alike) >= 2 and (self.mostly_unique(a) or many or not once)):
                return self.checked(wide)
            if p.is_binary[b] and p.is_binary[value]:
                raise self.both()
            if len(among) == 3 and (once or p.is_text[b]):
                return self.long({"row": [a], "column": [b]})
            if once and not self.mostly_unique(a) and (len(alike) < 2 or self.names is None):
                return self.long({"row": [a], "column": [b]})
            raise self.both()
        all_signs = p.is_binary[among].all()
        once = p.distinct_pairs(a, b) == 1 if all_signs else once
        if len(wide.values) <= 3 and p.pairs_avoid_repeats(a, b):
            return self.long({"row": [a], "column": [b]})
        if once and len(among) <= 4 and p.length > 1 and not (all_signs and len(among) > 3):
            if self.names is None and not (p.is_unique(a) and (p.is_text[a] or p.length > 7)):
                raise self.both()
            if wide.label is None and not all_signs and not self.indexed:
                raise self.both()
        return self.checked(wide)

    def mostly_unique(self, j: int) -> bool:
        return bool(10 * self.profile.distinct[j] > 9 * self.profile.length)

    def two_columns(self, among: list[int], wide: Wide) -> Long | Wide:
        p, (a, b) = self.profile, among
        positive = self.options.kind == "positive"
        pairs = p.may_label(a) and p.may_label(b)
        if p.is_binary[among].all() and not (pairs and positive and p.length <= 4):
            return wide
        if pairs and positive and not (p.is_binary[b] and p.distinct[b] > 1 and p.length > 4):
            return Long(a, b, None)
        if len(wide.values) == 2 and (not pairs or p.distinct_pairs(a, b) < 0.6 or self.indexed):
            return self.checked(wide)
        if len(wide.values) == 2 and wide.label is None and not pairs:
            return wide
        valued = self.names is not None and headings.best_for("value", self.names, among)
        labels = p.is_text[b] or p.distinct[b] > 11
        if pairs and self.options.kind == "auto" and not valued and labels:
            return Long(a, b, None)
        raise self.too_narrow()

    def wide(self, check: bool = True) -> Wide:
        p, names, among = self.profile, self.names, list(self.among)
        if names is not None:
            among = [j for j in among if names[j] != "" or p.blanks[j] < p.length]
        while names is None and len(among) > 1 and p.blanks[among[-1]] == p.length:
            among.pop()  # A separator at the end of every line.
        wide = plan_wide(p, names, among, self.given.get("row"), self.indexed)
        if check and not wide.values:
            raise self.no_values(among)
        return wide

    def checked(self, wide: Wide) -> Wide:
        """`wide`, unless so little of the table fits it that the table may well be long."""
        p = self.profile
        values = [j for j in wide.values if p.filled[j]]
        if not values and p.filled[wide.ignored].any():
            raise self.no_values(wide.ignored)
        enough = 2 if wide.label is not None or self.indexed else len(wide.ignored) + 1
        if len(wide.values) < 2 or (len(wide.ignored) > 1 and len(values) <= enough):
            raise self.both()
        unexplained = self.names is None or (wide.label is None and not self.indexed)
        if len(self.among) <= _NARROW and unexplained and p.has_values[wide.ignored].any():
            raise self.both()
        if len(self.among) <= 5 * _NARROW:
            whole = [j for j in values if not p.fractions[j] and p.numeric[j]]
            if len(whole) > 1 and p.length > 7:
                least = min(values, key=lambda j: np.nan_to_num(p.high[j], nan=1.0))
                labels = [j for j in whole if p.distinct[j] > 11 and p.unlike(j, least)]
                if labels:
                    raise self.both()
        if wide.doubtful:
            raise InputError(
                f"The column(s) {column_names(self.table, wide.doubtful)} hold numbers unlike "
                f"those of the others. Leave them out with {option('ignore')}, name a code for a "
                f"gap with {option('missing')}, or keep them with {option('layout', 'wide')}."
            )
        return self.labelled(wide)

    def labelled(self, wide: Wide) -> Wide:
        """`wide`, unless its first column of values may just as well number the rows."""
        first = wide.values[0]
        if wide.label is None and not self.indexed and self.profile.is_run(first):
            raise InputError(
                f"The {column_name(self.table, first)} counts up, so it could hold row "
                f"labels or values. Give {option('row', first + 1)} or {option('row', 'none')}."
            )
        return wide

    def both(self) -> InputError:
        return InputError(
            "The layout is unclear: this could be a long table (one observation a line) or a wide "
            f"one (one row of the matrix a line). Give {option('layout', 'long')} or "
            f"{option('layout', 'wide')}, or name a long table's columns with {option('row')}, "
            f"{option('column')} and {option('value')}{self.listing()}."
        )

    def choose(self, part: str, found: list[int]) -> InputError:
        return InputError(
            f"The {'values' if part == 'value' else part + ' labels'} could be in any of the "
            f"columns {column_names(self.table, found)}. Name one with {option(part)}."
        )

    def too_narrow(self) -> InputError:
        return InputError(
            "A long table needs a column each for row, column and value, and a wide one at least "
            f"two columns of values, but this has neither{self.listing()}. A bare list of pairs "
            "is for the positive-only method (PositiveOnlyCompletion, or --method positive-only). "
            f"Otherwise check {option('delimiter')}, or give {option('layout', 'wide')}."
        )

    def no_values(self, among: list[int]) -> InputError:
        p = self.profile
        among = [j for j in among if not p.is_unique(j)] or among
        texts = p.codes[:, among][p.classes[:, among] == TEXT]
        common = np.argsort(-np.bincount(texts), kind="stable")[: min(6, len(set(texts)))]
        return InputError(
            "No column holds numbers or yes/no answers; the most frequent entries are "
            f"{listed(p.words[common])}. Say which mean what with {option('yes')} and "
            f"{option('no')}."
        )

    def listing(self) -> str:
        if self.names is None:
            return f" (no header; {self.table.shape[1]} column(s), counted from 1)"
        return f" (the columns are {listed(self.names, 12)})"
