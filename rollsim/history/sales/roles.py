"""Which column holds the items and which the quantity, where the user has not said."""

import numpy as np

from rollsim.history.sales.records import holds_numbers
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables import words
from rollsim.inputs.tables.cells import Indices
from rollsim.inputs.tables.dates import is_date, month_of
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.phrases import listed
from rollsim.inputs.tables.questions import Question
from rollsim.inputs.tables.reading import Request
from rollsim.inputs.tables.words import ItemRank

# On average; a column with more different values holds customers or remarks.
_FEWEST_ROWS_OF_ITEM = 5
_LEAST_FILLED = 0.9  # the share of the rows that a column of items must name
_MOST_PAIRS_PER_ROW = 1.25  # of an item and a period, where nearly every pair has its row
_ADD_ONES = "If each row is one unit sold, add a column 'Quantity' of 1s."
_STOCK = (
    "stock",
    "stock level",
    "inventory",
    "inventory level",
    "on hand",
    "closing stock",
    "opening stock",
)


def sums_asked(request: Request) -> bool:
    return bool(request.every or request.item_column)


def _kinds(*columns: Indices) -> int:
    """How many different rows the columns have."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        key = key * (int(column.max()) + 1) + column
    return len(np.unique(key))


def item_column(
    table: Table, free: list[int], when: Indices, repeats: bool, request: Request
) -> int | None:
    """The column of the items, if there is one. `repeats` says that rows share a period."""
    named = [place for place in free if words.names_items(table.header[place])]
    if not repeats:  # so a column of numbers under `Product` is its sales
        named = [place for place in named if not _is_measure(table, place, free)]
    if named:
        coded = [place for place in named if words.item_rank(table.header[place]) is ItemRank.CODE]
        return _finest(table, coded or named, request)
    if not repeats:
        return None

    codes = table.cells.codes
    stand_ins = [place for place in free if words.may_name_items(table.header[place])]
    candidates = [place for place in free if place in stand_ins or _may_name_items(table, place)]
    candidates = [place for place in candidates if _kinds(codes[:, place]) > 1]
    # In a long table, each item has one row a period.
    keys = [
        place
        for place in candidates
        if _kinds(codes[:, place], when) == len(when) > _kinds(codes[:, place])
    ]
    if not keys and candidates:
        return _item_of_transactions(table, candidates, free, request)
    goods = [place for place in keys if words.names_goods(table.header[place])]
    places = [place for place in keys if place in stand_ins]
    best = goods or places or keys or _unknown_keys(table, free, when)
    return _finest(table, best, request) if best else None


def _finest(table: Table, candidates: list[int], request: Request) -> int:
    """The column that settles all the others, as a model does its make."""
    codes = table.cells.codes
    finest = max(candidates, key=lambda place: _kinds(codes[:, place]))
    count = _kinds(codes[:, finest])
    if any(_kinds(codes[:, finest], codes[:, other]) > count for other in candidates):
        raise _several_items(table, candidates, request)
    return finest


def _item_of_transactions(
    table: Table, candidates: list[int], free: list[int], request: Request
) -> int | None:
    """The column of the items, where none gives each row of a period an item of its own."""
    numbers = [
        table.header[place]
        for place in free
        if place not in candidates and holds_numbers(table.column(place))
    ]
    goods = [place for place in candidates if words.names_goods(table.header[place])]
    if goods:
        return _finest(table, goods, request)
    has_quantity = request.column or any(map(words.names_quantity, numbers))
    if not has_quantity and sum(map(may_be_item, numbers)) > 2:
        return None  # a till's roll, with a column for each item
    possible = [place for place in candidates if _recurs_as_items_do(table, place)]
    named = [place for place in possible if "name" in words.plain(table.header[place]).split()]
    named = [place for place in named if not words.names_place(table.header[place])]
    if named:
        return _finest(table, named, request)
    if len(possible) == 1:
        return possible[0]
    raise _several_items(table, possible or candidates, request)


def _recurs_as_items_do(table: Table, place: int) -> bool:
    if words.names_circumstance(table.header[place]):
        return False
    if table.column(place).filled.mean() < _LEAST_FILLED:
        return False
    return _FEWEST_ROWS_OF_ITEM * _kinds(table.cells.codes[:, place]) <= len(table.lines)


def _is_measure(table: Table, place: int, free: list[int]) -> bool:
    tests = (words.names_quantity, words.names_only_quantity, words.names_count)
    others = any(test(table.header[other]) for other in free for test in tests)
    return holds_numbers(table.column(place)) and not others


def _may_name_items(table: Table, place: int) -> bool:
    header = table.header[place]
    cells = table.column(place)
    of_other_things = (words.names_time, words.names_document, words.names_other_measure)
    if any(test(header) for test in of_other_things) or holds_numbers(cells):
        return False
    if words.names_goods(header):
        return True
    kinds = cells[:1000].distinct()[0]
    if len(words.weekdays_among(kinds)) == len(kinds):
        return False
    return cells.share(lambda text: is_date(text) or month_of(text)) < 0.5


def _unknown_keys(table: Table, free: list[int], when: Indices) -> list[int]:
    """Columns of numbered items under any header: each number comes once in nearly every period."""
    codes = table.cells.codes
    periods = int(when.max()) + 1
    most_pairs = _MOST_PAIRS_PER_ROW * len(when)
    unknown = [place for place in free if not words.is_known(table.header[place]) and periods > 2]
    filling = [place for place in unknown if _kinds(codes[:, place]) * periods <= most_pairs]
    return [place for place in filling if _kinds(codes[:, place], when) == len(when)]


def _several_items(table: Table, places: list[int], request: Request) -> InputError:
    names = [table.name(place) for place in places]
    choices = [*names[:3], ",".join(names)] if len(names) == 2 else names[:3]
    return Question(
        "several rows share a period, and the items could be in"
        f" {listed(names, joint='or')}. Say which:"
        f" {request.hint('item_column', *choices)}; or sum all rows:"
        f" {request.hint('item_column', 'none')}.",
        assuming={"item_column": names[0]},
    )


def may_be_item(header: str) -> bool:
    """Whether a column of numbers may be the sales of the item that its header names."""
    tests = (words.names_only_quantity, words.names_other_measure, words.is_summary, _is_label)
    return bool(header) and not any(test(header) for test in tests)


def _is_label(header: str) -> bool:
    return words.names_document(header) or (words.names_time(header) and len(header) > 1)


def quantity_columns(
    table: Table, numbers: list[int], long: bool, request: Request, said: list[str]
) -> list[int]:
    """The column of the quantity, or one for each item. A choice is added to `said`."""
    header = table.header
    if not numbers:
        raise InputError(
            "no column holds quantities. Give a header, then rows with the quantities sold."
        )
    measures = [
        place
        for place in numbers
        if not _is_label(header[place]) and not _numbers_rows(table, place, numbers)
    ]
    if long or request.item_column:
        measures = [place for place in measures if not words.may_name_items(header[place])]
    if not measures and long:
        problem = (
            f"no column holds quantities, only {listed([table.name(place) for place in numbers])}."
        )
        raise InputError(f"{problem} {_ADD_ONES}")
    measures = [place for place in measures if header[place]] or measures
    possible = [place for place in measures if not words.names_other_measure(header[place])]
    possible = [place for place in possible if not words.is_summary(header[place])] or possible
    if len(possible) == 1:
        return possible
    if not possible and len(measures) == 1 and not long:
        return measures
    counts = [place for place in possible if words.names_count(header[place])]
    quantities = [place for place in possible if words.names_quantity(header[place])]
    named = list(dict.fromkeys(counts + quantities))
    if long and len(named) == 1:
        return named
    are_items = not any(words.names_only_quantity(header[place]) for place in possible)
    if possible and are_items and not long:
        return possible

    likeliest_first = dict.fromkeys(named + (possible or numbers))
    names = [table.name(place) for place in likeliest_first]
    if not possible:
        problem = f"no column holds quantities, only {listed(names)}."
        remedy = f"To plan in that, give {request.hint('column', names[0])}. {_ADD_ONES}"
        raise Question(f"{problem} {remedy}", assuming={"column": names[0]})
    chosen = _plain_quantity(table, possible)
    if chosen is not None:
        other = next(name for name in names if name != table.name(chosen))
        said.append(
            f"Of {listed(names)}, {shown(table.name(chosen))} is taken as the quantity sold. "
            f"For another, give {request.hint('column', other)}."
        )
        return [chosen]
    problem = f"the quantity could be in {listed(names, joint='or')}."
    raise Question(
        f"{problem} Say which: {request.hint('column', names[0])}.", assuming={"column": names[0]}
    )


def _plain_quantity(table: Table, possible: list[int]) -> int | None:
    """The one column whose header says that it counts what was sold.

    `Sales` beside it would be money.
    """
    parts = {place: set(words.plain(table.header[place]).split()) for place in possible}
    counts = [place for place in possible if words.names_only_count(table.header[place])]
    sales = [place for place in possible if words.names_actual(table.header[place])]
    if any("demand" in parts[place] for place in sales) and len({*counts, *sales}) > 1:
        return None
    # Beside a column of stock, orders are those that refill it.
    if any(words.plain(name) in _STOCK for name in table.header):
        counts = [place for place in counts if not parts[place] & {"order", "ordered"}]
    sold = [place for place in counts if parts[place] & {"sold", "sales"}]
    bare = [place for place in counts if len(parts[place]) == 1]
    best = sold or bare or counts or sales
    return best[0] if len(best) == 1 else None


def rows_are_units(table: Table, numbers: list[int], item: int, when: Indices) -> bool:
    """Whether each row is one unit sold.

    A till that writes such rows has no quantity, and often several rows of one item a day.
    """
    headers = [table.header[place] for place in numbers if not _numbers_rows(table, place, numbers)]
    for header in headers:
        parts = words.plain(header).split()
        is_price = "price" in parts and "total" not in parts
        if not (_is_label(header) or words.may_name_items(header) or is_price):
            return False
    if any(words.names_quantity(header) or words.names_count(header) for header in table.header):
        return False  # it has a quantity, though not in numbers
    return _kinds(table.cells.codes[:, item], when) < len(when)


def _numbers_rows(table: Table, place: int, numbers: list[int]) -> bool:
    """Whether the column holds row numbers, as R and pandas write first."""
    if place != numbers[0] or len(numbers) == 1:
        return False
    if table.header[place] not in ("", "X", "x", "...1", "V1"):
        return False
    texts = table.cells[:50, place].tolist()
    if not all(text.isdecimal() for text in texts):
        return False
    steps = np.diff([float(text) for text in texts])
    return set(steps) <= {1, -1}
