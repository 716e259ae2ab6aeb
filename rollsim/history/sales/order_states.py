"""Which lines of a list of purchase orders bring nothing: done, cancelled or not yet placed."""

import re

import numpy as np

from rollsim.history.sales.due_dates import is_no_date
from rollsim.inputs.errors import shown
from rollsim.inputs.tables.dates import is_date
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.phrases import counted, listed
from rollsim.inputs.tables.words import plain, says_no, says_yes
from rollsim.inputs.values import Mask

_ENDED = re.compile(
    r"(fully |all )?(completed?|received|delivered|done|finished|arrived)( in full)?|fully billed|"
    r"pending bill(ing)?|closed?(?! for invoic)( .*)?|erledigt"
)
_CALLED_OFF = re.compile(r"(cancell?ed|rejected|deleted|void(ed)?)( .*)?|storniert")
_NOT_PLACED = re.compile(
    r"draft|proposed|planned|rfq( sent)?|quote|quotation|to approve|"
    r"(pending|awaiting) (\w+ )?approval"
)
_UNDER_WAY = re.compile(
    r"|o|open( order)?|offen|released|confirmed|approved|ordered|on order|placed|issued|sent|"
    r"shipped|firm|active|not (yet )?(received|delivered)|closed for invoic\w+|purchase( order)?|"
    r"in (transit|progress|production)|pending( receipt)?|late|overdue|delayed|(.* )?part\w*( .*)?"
)
_NO_ORDER = re.compile(
    r"(purchase )?(return( order)?|quote|quotation|blanket order|credit memo|requisition)"
)
_ENDED_FLAG = re.compile(r"(is |line )?(cancell?ed|received|delivered|arrived)")
# Never a quantity.
_CLOSED_FLAG = re.compile(r"(is |line )?(closed|deleted|(deliv(ery)? )?compl(eted?)?)")
_OF_PAPERWORK = re.compile(r"\b(approval|confirmation|acknowledge?ment)\b")
_OF_NO_ORDER = re.compile(
    r"\b(bill\w*|invoic\w+|payment)\b|\b(vendor|supplier|ship to|address) state\b"
)
_DATE_RECEIVED = re.compile(
    r"date (received|delivered)|(received|delivered) (date|on)|actual (receipt|delivery) date"
)


def brings_nothing(table: Table, places: list[int], notes: list[str], is_net: bool = True) -> Mask:
    """The rows that the columns in `places` show to be no open orders.

    If the quantities are net of receipts, a date of receipt ends no order.
    """
    left_out = np.zeros(len(table.lines), dtype=bool)
    for place in places:
        is_out, why = _ruled_out_by(table, place, is_net)
        count = (is_out & ~left_out).sum()
        if count:
            notes.append(f"Left out {counted(count, 'order')} {why}.")
        left_out |= is_out
    _name_unknown_statuses(table, places, ~left_out, notes)
    return left_out


def _ruled_out_by(table: Table, place: int, is_net: bool) -> tuple[Mask, str]:
    """The rows that one column shows to be no open orders, and the reason in words."""
    header = plain(table.header[place])
    cells = table.column(place)
    if _names_status(header):
        # An approval that is complete ends no order.
        is_out = cells.where(_is_not_placed if _OF_PAPERWORK.search(header) else _is_not_open)
        return is_out, f"with the status {listed(cells[is_out].distinct()[0])}"
    if header in ("type", "document type", "order type"):
        is_out = cells.where(lambda text: _NO_ORDER.fullmatch(plain(text)))
        return is_out, f"of the type {listed(cells[is_out].distinct()[0])}"

    is_out = np.zeros(len(cells), dtype=bool)
    if header == "deletion indicator":
        is_out = cells.filled & ~cells.where(_is_unset)
    elif _CLOSED_FLAG.fullmatch(header):
        is_out = cells.where(lambda text: says_yes(text) or text == "1")
    elif header in ("open", "is open"):
        is_out = cells.where(says_no)
    elif _ENDED_FLAG.fullmatch(header):
        is_out = cells.where(says_yes)
    if not is_net and (header == "received" or _DATE_RECEIVED.fullmatch(header)):
        is_out |= cells.where(lambda text: is_date(text) and not is_no_date(text))
    return is_out, f"marked in column {shown(table.name(place))}"


def _names_status(header: str) -> bool:
    """Whether it is the order's status, and not the bill's: goods may be paid before they come."""
    words = plain(header)
    return bool({"status", "state"} & set(words.split())) and not _OF_NO_ORDER.search(words)


def names_order_status(header: str) -> bool:
    """In an item table, a bare `Status` is the item's."""
    return _names_status(header) and bool({"po", "order"} & set(plain(header).split()))


def _is_not_open(status: str) -> bool:
    return bool(_ENDED.fullmatch(plain(status))) or _is_not_placed(status)


def _is_not_placed(status: str) -> bool:
    return bool(_NOT_PLACED.fullmatch(plain(status)) or _CALLED_OFF.fullmatch(plain(status)))


def _is_unset(flag: str) -> bool:
    return says_no(flag) or flag in ("0", "-")


def _name_unknown_statuses(table: Table, places: list[int], kept: Mask, notes: list[str]) -> None:
    for place in places:
        if not _names_status(table.header[place]):
            continue
        statuses = table.column(place)[kept].distinct()[0]
        if unknown := [status for status in statuses if not _UNDER_WAY.fullmatch(plain(status))]:
            notes.append(
                f"Orders with the status {listed(unknown)} count as still to come. Remove any that"
                " are not."
            )
