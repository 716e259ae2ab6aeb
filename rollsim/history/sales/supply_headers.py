"""The headers under which ERP systems export open orders and their due dates."""

import re
from enum import Enum

from rollsim.inputs.tables.words import holds_currency, names_count, plain, without_money


class Supply(Enum):
    """Where an open order comes from. Orders from different sources add up."""

    UNSTATED = "unstated"
    PURCHASE = "purchase"
    PRODUCTION = "production"
    ASSEMBLY = "assembly"
    TRANSIT = "transit"


_SUPPLY_HEADERS = {
    Supply.UNSTATED: (
        "on order, order open, open order, outstanding order, incoming, inbound, due in, dues in, "
        "scheduled receipt, expected receipt, open receipt, pipeline, open supply, bestellbestand, "
        "o o, qoo, zulauf, bestellt, en commande, in bestelling"
    ),
    Supply.PURCHASE: (
        "po, open po, po open, on po, outstanding po, po outstanding, pending po, po balance, "
        "purchase order, open purchase order, on purchase order, on purch order, purch order, "
        "outstanding purchase order, on order purchase, offene bestellungen, offene bestell menge"
    ),
    Supply.PRODUCTION: (
        "on prod order, on production order, production order, open production order, in"
        " production, wip, work in progress, work in process, work order, open work order, on work"
        " order, open wo"
    ),
    Supply.ASSEMBLY: "on assembly order",
    Supply.TRANSIT: (
        "in transit, transit, git, trans ord receipt, unterwegs, en transit, en transito"
    ),
}
_QUANTITY_WORDS = {
    "qty",
    "quantity",
    "quantities",
    "units",
    "pcs",
    "stock",
    "inventory",
    "goods",
    "total",
    "base",
}
_HINTS_OF_SUPPLY = re.compile(
    r"\b(pos?|purch\w*|inbound|incoming|receipts?|receive|transit|ordered|on order|on the way|"
    r"on water|on (boat|ship|vessel)|at sea|coming|to (come|arrive)|to be (delivered|received)|"
    r"transfer|shipped by|expected|arriving|awaiting|outstanding|pending|open|due|wip|supply|"
    r"pipeline|back ?order\w*|bestell\w*|(un|not (yet )?)(received|delivered)|deliveries|en route|"
    r"on its way|afloat|asn|on ord|being made|in manufactur\w+|"
    r"(wo|mo|production|confirmed) (qty|quantity)|(firm|confirmed|placed|supplier) orders?|"
    r"orders? placed|offene?|en cours|commandee?s?|pendientes?)\b"
)
_NO_SUPPLY = re.compile(
    r"\b(price|costs?|value|amount|eur|usd|gbp|date|datum|id|code|time|"
    r"multiple|min|max|minimum|maximum|last|ytd|group|org|status|flag|type|text|"
    r"sales|demand|customers?|so)\b"
)
_NO_SUPPLY_UNLESS_COUNTED = re.compile(
    r"\b(no|nr|nummer|number|line|days|weeks|months|uom|measure|unit)\b"
)
# As in `Incoming (30 days)`.
_QUALIFIER = re.compile(r"\d+ ?(days|weeks|months)|\((base )?unit\)", re.I)
_DOCUMENT = re.compile(r"\b(pos?|(purchase|work|production) orders?)\b")
_DUE = re.compile(
    r"\b(due|eta|expected|promised?|confirmed|arrivals?|arrives|"
    r"delivery|deliv|receipt|receiving|need by|"
    r"(scheduled|planned) date|date planned|"
    r"liefertermin|liefer datum|termin|livraison|entrega|leverdatum)\b"
)
_NOT_DUE = re.compile(
    r"\b(last|previous|created|actual|qty|quantity|cost|time|terms|address|status|note|method|"
    r"payment|invoice|past|compl|completed?|remainder)\b"
)


def _core(header: str) -> str:
    """`Qty. on Purch. Order` and `On purch orders 2` are the same."""
    words = re.findall(r"[^\W\d]+", plain(header.replace("POs", "PO")))
    return "".join(word.removesuffix("s") for word in words if word not in _QUANTITY_WORDS)


_SUPPLY_BY_CORE = {
    _core(header): supply
    for supply, headers in _SUPPLY_HEADERS.items()
    for header in headers.split(", ")
}


def supply_of(header: str) -> Supply | None:
    return _SUPPLY_BY_CORE.get(_core(header))


def is_numbered(header: str) -> bool:
    """`Open order 1` and `Open order 2` are two orders, and neither can include the other."""
    return bool(re.search(r"\d", header))


def may_be_supply(header: str) -> bool:
    """Whether a header that is not known might still stand for open orders."""
    words = plain(_QUALIFIER.sub("", header.replace("_", " ")))
    if _NO_SUPPLY.search(words) or holds_currency(header):
        return False
    if _NO_SUPPLY_UNLESS_COUNTED.search(words) and not names_count(header):
        return False
    return bool(_HINTS_OF_SUPPLY.search(words))


def names_worth_of_supply(header: str) -> bool:
    """Whether it is the worth of open orders, as `Open PO value` and `On order ($)` are."""
    if not supply_of(without_money(header)):
        return False
    return holds_currency(header) or not supply_of(header)


def may_name_documents(header: str) -> bool:
    """`PO` and `Open PO #` head order numbers as often as quantities, and `PO total` money."""
    words = plain(header)
    if words in ("po", "purchase order", "work order"):
        return True
    if names_count(header) or not _DOCUMENT.search(plain(header.replace("POs", "PO"))):
        return False
    return "#" in header or words.endswith(" total")


def names_whole_order(header: str) -> bool:
    """`PO qty` includes what has been received, and `Open PO` does not."""
    return _core(header) in ("po", "purchaseorder", "purchorder", "workorder", "productionorder")


def names_due_date(header: str) -> bool:
    words = plain(header)
    return bool(_DUE.search(words)) and not _NOT_DUE.search(words)
