"""The keys of an item table, the headers that stand for them, and their units of time."""

import difflib
import re
from typing import NamedTuple

from rollsim.history.sales.supply_headers import supply_of
from rollsim.inputs.errors import InputError, shown
from rollsim.inputs.tables.words import UNITS, holds_currency, plain
from rollsim.inputs.values import AMOUNT, MAX_PERIODS, NUMBER, Range, whole

_HEADERS = {
    "setup_cost": (
        "setup, set up cost, order cost, ordering cost, cost per order, fixed cost, fixed order"
        " cost, changeover cost, bestellkosten, rustkosten, cout de commande, coste de pedido"
    ),
    "holding_cost": (
        "holding, carrying cost, storage cost, inventory cost, lagerkosten, cout de stockage"
    ),
    "unit_cost": (
        "cost, cost price, item cost, last purchase price, "
        "purchase cost, purchase price, standard cost, stuckkosten, "
        "einkaufspreis, cout unitaire, coste unitario, costo unitario"
    ),
    "backlog_cost": "backorder cost, backlogging cost",
    "lost_sale_cost": "lost sales cost",
    "lead_time": (
        "lt, lead, delivery time, supplier lead time, replenishment time, lieferzeit,"
        " wiederbeschaffungszeit, delai, delai de livraison, plazo de entrega"
    ),
    "fill_rate": (
        "target fill rate, fill rate target, service level, target service level, service target, "
        "servicegrad, taux de service, nivel de servicio"
    ),
    "minimum_order": (
        "moq, min order, min order qty, min order quantity, minimum order qty, minimum order"
        " quantity, minimum lot size, min lot size, mindestbestellmenge, mindestmenge, pedido"
        " minimo"
    ),
    "pack_size": (
        "pack, pack qty, case pack, case size, case qty, order multiple, multiple, units per case,"
        " vpe, order qty multiple, order quantity multiple, lot multiple, rounding value,"
        " verpackungseinheit, colisage"
    ),
    "initial_stock": (
        "opening stock, opening inventory, initial inventory, starting stock, starting inventory, "
        "beginning inventory, anfangsbestand, stock initial, stock inicial"
    ),
    "on_hand": (
        "stock, current stock, in stock, stock on hand, on hand qty, qty on hand, quantity on hand,"
        " inventory, current inventory, soh, qoh, stock qty, physical stock, physical inventory, on"
        " hand inventory, on hand stock, on hand quantity, unrestricted stock, bestand,"
        " lagerbestand, stock actuel, existencias"
    ),
    "on_order": "open orders",
    "backorders": (
        "backorder, backorder qty, backorder quantity, backordered, backordered qty, qty"
        " backordered, on backorder, qty on backorder, customer backorders, backlog, backlog qty,"
        " owed, past due orders, ruckstand, lieferruckstand, reliquat"
    ),
    "reorder_point": (
        "min, rop, reorder level, min stock, minimum stock, meldebestand, point de commande"
    ),
    "order_up_to": "max, order up to level, max stock, maximum stock, hochstbestand",
    "order_quantity": "order qty, reorder quantity, reorder qty, lot size, eoq, bestellmenge",
}
# These give way to a column with one of the headers above.
_SECOND_CHOICES = {
    "lead_time": (
        "lead time calculation, planned deliv time, planned delivery time, purchase lead time, "
        "vendor lead time, delivery lead time"
    ),
    "minimum_order": "size minimum",
    "pack_size": "size multiple, reorder multiple, multiple quantity",
    "on_hand": (
        "quantity in stock, qty in stock, units in stock, stock level, stock quantity, closing"
        " stock, unrestricted"
    ),
    "reorder_point": "reorder pt min",
}
KEYS = tuple(_HEADERS)
_BY_SECOND_CHOICE = {
    name.replace(" ", ""): key
    for key, names in _SECOND_CHOICES.items()
    for name in names.split(", ")
}
_BY_HEADER = {
    plain(name).replace(" ", ""): key for key in KEYS for name in (key, *_HEADERS[key].split(", "))
}
RANGES = dict.fromkeys(KEYS, AMOUNT) | {
    "lead_time": whole(0, MAX_PERIODS),
    "fill_rate": Range("a share above 0 and below 1, such as 0.95 or 95%", 1e-9, 1 - 1e-9),
    "on_hand": NUMBER,
    "reorder_point": NUMBER,
}
_TIME_UNITS = ("day", "week", "month", "quarter", "year", "period")
_MORE_TIME_WORDS = {
    "day": ("daily", "tage", "jours", "dias"),
    "week": ("weekly", "wks", "wochen", "semaines", "semanas"),
    "month": ("monthly", "monate", "meses"),
    "year": ("annual", "yearly", "annum", "pa"),
}
_TIME_WORDS = {
    word: unit for unit in _TIME_UNITS for word in (*UNITS[unit], *_MORE_TIME_WORDS.get(unit, ()))
}
_NEAR_MISS = 0.83  # the least similarity of a mistyped header, as difflib measures it
_SHORTEST_MISSED = 5  # letters; a shorter header is like too many others
_IN_DAYS = ("planneddelivtime", "planneddeliverytime")  # SAP's field, whose header does not say so
_OFTEN_IN_DAYS = ("purchaseleadtime", "vendorleadtime", "deliveryleadtime")
_KINDS_OF_DAY = {
    "calendar day": re.compile(r"\b(calendar days?|kalendertage)\b"),
    "working day": re.compile(r"\b((work(ing)?|business) ?days?|arbeitstage|werktage)\b"),
}
DAYS_A_WEEK = {"calendar day": 7, "working day": 5}
_SPAN = re.compile(r"<?(\d+(?:\.\d\d?)?) ?([^\W\d_]+(?: days?)?)>?")
_UNIT_WORDS = re.compile(r"\b(per unit|per item|per|in|en|eur|usd|gbp|units?|pcs|percent|pct)\b")


class Column(NamedTuple):
    key: str
    unit: str | None = None  # of time, where the header gives one
    is_second_choice: bool = False


def time_unit_of(header: str) -> str | None:
    """The unit in a header such as `Lead time (days)`."""
    for word in plain(header).split():
        if word in _TIME_WORDS and word != "time":
            return _TIME_WORDS[word]
    return None


def is_often_in_days(header: str) -> bool:
    """ERP systems count such a lead time in days, and a spreadsheet may not."""
    return plain(header).replace(" ", "") in _OFTEN_IN_DAYS


def read_span(text: str) -> tuple[float, str] | None:
    """The count and the unit of `2 weeks` or `14D`."""
    parts = _SPAN.fullmatch(text)
    if not parts:
        return None
    for kind, pattern in _KINDS_OF_DAY.items():
        if pattern.fullmatch(parts[2].casefold()):
            return float(parts[1]), kind
    if parts[2].casefold() not in _TIME_WORDS:
        return None
    if parts[2] == "D":  # a date formula of Business Central
        return float(parts[1]), "calendar day"
    return float(parts[1]), _TIME_WORDS[parts[2].casefold()]


def column_of(header: str) -> Column | None:
    """`Stock ($)` is the stock's worth, and gives no key."""
    column = _column_named(header)
    return None if column and holds_currency(header) and not is_money(column.key) else column


def is_money(key: str) -> bool:
    return key.endswith("_cost")


def _column_named(header: str) -> Column | None:
    if supply_of(header):
        return Column("on_order")
    for kind, pattern in _KINDS_OF_DAY.items():
        if pattern.search(plain(header)):
            in_days = column_of(pattern.sub("days", plain(header)))
            return in_days._replace(unit=kind) if in_days else None
    if column := _column_among(_BY_HEADER, header):
        return column
    if column := _column_among(_BY_SECOND_CHOICE, header):
        unit = "calendar day" if plain(header).replace(" ", "") in _IN_DAYS else column.unit
        return Column(column.key, unit, is_second_choice=True)
    return None


def _column_among(keys: dict[str, str], header: str) -> Column | None:
    words = plain(header).split()
    if key := keys.get("".join(words)):
        return Column(key)
    unit = time_unit_of(header)
    rest = " ".join(word for word in words if word not in _TIME_WORDS or word == "time")
    for name in (re.sub(r"\b(eur|usd|gbp)\b", "", rest), _UNIT_WORDS.sub("", rest)):
        key = keys.get(name.replace(" ", ""))
        if key and (unit is None or key in ("lead_time", "holding_cost", "backlog_cost")):
            return Column(key, None if unit == "period" else unit)
    return None


def refuse_near_miss(header: str, taken: list[str]) -> None:
    """Left out, a mistyped column would silently leave its key at the default."""
    letters = plain(header).replace(" ", "")
    close = difflib.get_close_matches(letters, _BY_HEADER, n=1, cutoff=_NEAR_MISS)
    if not close or len(close[0]) < _SHORTEST_MISSED:
        return
    key = _BY_HEADER[close[0]]
    if key in taken:
        return
    if holds_currency(header) and not is_money(key):
        raise InputError(
            f"column {shown(header)} holds money. Give it in the unit of the sales, or remove it."
        )
    remedy = f"Did you mean {key!r}? Rename or remove it."
    raise InputError(f"column {shown(header)} is not known. {remedy}")
