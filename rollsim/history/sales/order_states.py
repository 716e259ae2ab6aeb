"""Which lines of a list of purchase orders will bring nothing:
those that are done, cancelled or not yet placed.
"""

import re

import numpy as np

from rollsim.history.sales.due_dates import is_no_date
from rollsim.inputs.errors import shown
from rollsim.inputs.tables.dates import is_date
from rollsim.inputs.tables.header import Table
from rollsim.inputs.tables.words import counted, listed, plain, says_no, says_yes
from rollsim.inputs.values import Mask

_ENDED = re.compile(
    r"(fully |all )?(completed?|received|delivered|done|finished|arrived)( in full)?|fully billed|"
    r"pending bill(ing)?|closed?(?! for invoic)( .*)?|erledigt"
)
_CALLED_OFF = re.compile(r"(cancell?ed|rejected|deleted|void(ed)?)( .*)?|storniert")
_NOT_PLACED = re.compile(
    r"draft|proposed|planned|rfq( sent)?|quote|quotation|to approve|(pending|awaiting) (\w+"
    r" )?approval"
)
_UNDER_WAY = re.compile(
    r"|o|open( order)?|offen|released|confirmed|approved|ordered|on"
    r" order|placed|issued|sent|shipped|firm|active|"
    r"not (yet )?(received|delivered)|closed for invoic\w+|"
    r"purchase( order)?|in (transit|progress|production)|pending("
    r" receipt)?|late|overdue|delayed|(.* )?part\w*( .*)?"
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
    """By row, from the columns in `places`.

    If the quantities are net of receipts, a date of receipt ends no order.
    """
    left_out = np.zeros(len(table.lines), dtype=bool)
    for place in places:
        header = plain(table.header[place])
        cells = table.column(place)
        name = shown(table.name(place))
        if _names_status(header):
            # An approval that is complete ends no order.
            is_out = cells.where(_is_not_placed if _OF_PAPERWORK.search(header) else _is_not_open)
            why = f"with the status {listed(cells[is_out].distinct()[0])}"
        elif header in ("type", "document type", "order type"):
            is_out = cells.where(lambda text: _NO_ORDER.fullmatch(plain(text)))
            why = f"of the type {listed(cells[is_out].distinct()[0])}"
        elif header == "deletion indicator":
            is_out = cells.filled & ~cells.where(_is_unset)
            why = f"marked in column {name}"
        elif _CLOSED_FLAG.fullmatch(header):
            is_out = cells.where(lambda text: says_yes(text) or text == "1")
            why = f"marked in column {name}"
        elif header in ("open", "is open"):
            is_out = cells.where(says_no)
            why = f"marked in column {name}"
        else:
            is_out = cells.where(says_yes) & bool(_ENDED_FLAG.fullmatch(header))
            if not is_net and (header == "received" or _DATE_RECEIVED.fullmatch(header)):
                is_out |= cells.where(lambda text: is_date(text) and not is_no_date(text))
            why = f"marked in column {name}"
        if (is_out & ~left_out).any():
            notes.append(f"Left out {counted((is_out & ~left_out).sum(), 'order')} {why}.")
        left_out |= is_out
    _name_unknown_statuses(table, places, ~left_out, notes)
    return left_out


def _names_status(header: str) -> bool:
    """Goods may be billed and paid before they come."""
    return bool({"status", "state"} & set(plain(header).split())) and not _OF_NO_ORDER.search(
        plain(header)
    )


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
