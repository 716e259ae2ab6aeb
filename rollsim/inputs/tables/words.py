"""What headers and labels mean, in the languages that exports usually come in."""

import re
import unicodedata
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNITS = {
    "year": _words(
        "year years yr jahr annee an ano anio anno jaar fy gj geschaftsjahr wirtschaftsjahr"
        " exercice ejercicio"
    ),
    "quarter": _words("quarter qtr q quartal trimestre kwartaal"),
    "month": _words("month months mon mth mo m monat mois mes mese maand"),
    "week": _words("week weeks wk w woche kw kalenderwoche cw semaine sem semana settimana"),
    "day": _words("day days d tag jour dia giorno dag"),
    "period": _words("period periods periode periodo time t"),
}
_FISCAL = _words("fiscal financial fin crop marketing")
_FISCAL_YEAR = _words("fy gj geschaftsjahr wirtschaftsjahr exercice ejercicio")
_DATE = _words(
    "date dates datum fecha data ds datetime timestamp yearmonth yyyymm yyyymmdd yearweek when"
)
_ITEM = _words(
    "item items sku skus product products prod part parts article articles artikel material produkt"
    " produit producto articulo articolo prodotto produto ean upc gtin asin barcode stockcode matnr"
    " reference referencia series lineitem"
)
_CODE = _words(
    "code id no nr num number nbr nummer numero codigo codice ref key unique stock de du del"
)
_NAME = _words(
    "name description desc descr title bezeichnung beschreibung designation libelle nom nombre"
    " descripcion"
)
_PLACE = _words(
    "store shop location warehouse site branch outlet dept department region filiale magasin tienda"
    " plant werk lager"
)
_QUANTITY = _words(
    "quantity quantities qty units demand sales sold volume orders ordered shipments shipped usage"
    " consumption pieces pcs menge absatz anzahl stuck stueck verkauf verkaufe bedarf nachfrage"
    " quantite qte ventes vente demande unites cantidad ventas unidades demanda quantita vendite"
    " quantidade vendas aantal verkoop actual actuals verbrauch"
)
_COUNT = _words(
    "quantity qty units pieces pcs cases boxes cartons cnt menge anzahl stuck quantite cantidad"
    " unidades"
)
_FORECAST = _words("forecast forecasts forecasted fcst prognose prevision pronostico")
_FILLER = _words(
    "total net gross daily weekly monthly order of in unit number no value y count amount"
)
_NO_QUANTITY = _words(
    "price prices unitprice cost costs revenue turnover profit margin discount tax vat rate promo"
    " promotion onpromotion holiday flag temperature temp cpi unemployment forecast budget plan"
    " target stock inventory rank weather rainfall precipitation humidity money dollars pct percent"
    " weekday hour preis einzelpreis umsatz prix precio importe montant prezzo usd eur gbp"
)
_DOCUMENT = _words(
    "invoice order transaction receipt customer client ticket line row rechnung beleg kunde facture"
    " factura cliente index unnamed member"
)
_GOODS = _words(
    "make model brand marque marke modell marca modelo category family variety variant flavour"
    " flavor drug"
)
_CIRCUMSTANCE = _words(
    "payment method channel status comment comments note notes remark remarks country city state"
    " gender person salesperson salesman rep employee cashier user supplier vendor customer client"
)
_PLAN = _FORECAST | _words(
    "fc fcast fcsts budget budgeted bud plan planned planning target projected projection"
    " projections estimate estimated est outlook expected soll previsions presupuesto"
)
_ACTUAL = _words("actual actuals act history historical historic ist reel realise real")
_CALENDAR_PART = re.compile(
    r"(is )?(week ?day|week ?end|weekday weekend|work(ing)? ?day|business day|(\w+ )?holiday|dow|"
    r"wom|woy|doy|wday|(day|week|month|hour|time|part) ?(of|in) ?(the )?(day|week|month|quarter|"
    r"year)|day (week|type|part)|daypart|month week|period day|hour|minute|wochentag|stunde|"
    r"jour (de (la )?)?semaine|dia (de (la )?)?semana)( name| number| num| no| nr| index| id|"
    r" flag)?"
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miercoles jueves viernes sabado domingo",
)
_SUMS = (
    r"((grand|sub|overall) ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|totaal|totale|"
    r"total general|somme|suma"
)
_SUMMARY = re.compile(
    rf"{_SUMS}|average|avg|mean|median|min|max|minimum|maximum|"
    r"std ?(dev)?|ytd|all|mittelwert|moyenne"
)
_CURRENCY = re.compile(
    r"[$€£¥₹]|\b([kt]?eur|[kt]?usd|k?gbp|[kt]?chf|cad|aud|nzd|jpy|cny|hkd|sgd|inr|mxn|brl|zar|"
    r"sek|nok|dkk|pln|czk|huf|lcy)\b",
    re.I,
)
MONEY = _words(
    "price cost costs value worth amount amt commitment budget tax vat deposit payment payments pay"
    " paid"
)
_HOLDS_A_SUM = re.compile(rf"\b({_SUMS}|ergebnis|zwischensumme|average)\b")


class ItemRank(IntEnum):
    """What a column holds, from the surest to be the items to the least sure."""

    CODE = 0
    NAME = 1
    STAND_IN = 2  # such as stores


def folded(text: str) -> str:
    """Without case or accents."""
    if not text.isascii():
        text = "".join(
            each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each)
        )
    return text.casefold()


@lru_cache(maxsize=50_000)
def plain(header: str) -> str:
    """`UnitPrice`, `unit_price` and `Unit price:` are the same words."""
    header = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    header = re.sub(r"(?<=[a-z]{4})(nummer|nr|datum|menge|bezeichnung)\b", r" \1", header)
    header = re.sub(
        r"\b(invoice|order|item|product|customer|store)(no|id|code|date|qty|name)\b",
        r"\1 \2",
        header,
    )
    header = re.sub(r"\b(quantity|qty|units|price)(ordered|sold|shipped|each)\b", r"\1 \2", header)
    header = re.sub(r"\b(invoice|order|line)(line)?number\b", r"\1 \2 number", header)
    return " ".join(re.findall(r"[^\W_]+", header))


def _parts(header: str) -> set[str]:
    return set(plain(header).split())


def unit_of(header: str) -> str | None:
    """The unit of time that a header such as `Week no` or `Fiscal year` names."""
    parts = _parts(header) - _CODE - _FISCAL - {"calendar", "iso", "name", "order", "sales", "ago"}
    return next((unit for unit, names in UNITS.items() if len(parts) == 1 and parts <= names), None)


def names_time(header: str) -> bool:
    parts = _parts(header)
    if parts & _DATE or unit_of(header):
        return True
    has_span = parts & (UNITS["month"] | UNITS["week"] | UNITS["period"])
    return bool(has_span and parts & (UNITS["year"] | {"ending", "start", "end"}))


def names_fiscal(header: str) -> bool:
    return bool(_parts(header) & (_FISCAL | _FISCAL_YEAR))


def names_end(header: str) -> bool:
    """Whether the header dates periods by their ends, as `Week ending` does."""
    is_abbreviated = plain(header) in ("w e", "we", "w e date")
    return is_abbreviated or bool(_parts(header) & {"ending", "ended", "end"})


def names_calendar_part(header: str) -> bool:
    """Whether the header only says more of a row's date, as `Weekday` and `Week of month` do."""
    return bool(_CALENDAR_PART.fullmatch(plain(header)))


def weekdays_among(labels: Sequence[str]) -> dict[int, int]:
    """By its place, the weekday that a label names or abbreviates, from 0 on Monday.

    All are in one language.
    """
    stems = [
        " ".join(word for word in plain(label).split() if word not in _QUANTITY) for label in labels
    ]
    by_language = [
        {
            place: weekday
            for place, stem in enumerate(stems)
            for weekday, name in enumerate(names.split())
            if len(stem) > 1 and name.startswith(stem)
        }
        for names in _WEEKDAYS
    ]
    return max(by_language, key=len)


def names_goods(header: str) -> bool:
    """`Make` and `Product line` may stand in for items, where no column names those."""
    return bool(_parts(header) & (_ITEM | _GOODS)) and not names_quantity(header)


def names_circumstance(header: str) -> bool:
    """Whether the header is about who sold, how or where, and never about what."""
    return bool(_parts(header) & _CIRCUMSTANCE)


def names_plan(label: str) -> bool:
    """Whether the label is one such as `Forecast`, `Budget 2024` or `Sales plan`."""
    parts = {part for part in _parts(label) if not part.isdecimal()}
    beside = (_QUANTITY - _ACTUAL) | {"latest", "rolling", "current", "fy"}
    return bool(parts & _PLAN) and parts <= _PLAN | beside


def names_actual(label: str) -> bool:
    parts = {part for part in _parts(label) if not part.isdecimal()}
    return bool(parts) and parts <= _ACTUAL | _QUANTITY


def says_yes(cell: str) -> bool:
    return plain(cell) in ("y", "yes", "x", "true", "ja", "oui", "si")


def says_no(cell: str) -> bool:
    return plain(cell) in ("n", "no", "false", "nein", "non")


def holds_plan_word(label: str) -> bool:
    """Whether any word speaks of a plan, as in `Consensus forecast` or `Demand plan v2`."""
    return bool(_parts(label) & _PLAN) and not _parts(label) & _ACTUAL


def item_rank(header: str) -> ItemRank | None:
    """How surely a column with this header holds the items; None if nothing says that it does."""
    parts = _parts(header)
    only_numbers_something = parts <= _CODE - {"code", "unique", "stock", "codigo", "ref"}
    if only_numbers_something or parts == {"stock"}:
        return None
    if parts <= _ITEM | _CODE:
        return ItemRank.CODE
    if parts <= _ITEM | _CODE | _NAME or heads_pivot_rows(header):
        return ItemRank.NAME
    is_coded = plain(header).endswith((" no", " id", " code", " number")) and not parts & _DOCUMENT
    if parts <= _PLACE | _CODE | _NAME or (is_coded and not names_time(header)):
        return ItemRank.STAND_IN
    return None


def may_name_items(header: str) -> bool:
    """Whether the header is that of items, or of something that may stand in for them."""
    return item_rank(header) is not None


def names_items(header: str) -> bool:
    """Whether the header is that of the items' own codes or names."""
    return item_rank(header) in (ItemRank.CODE, ItemRank.NAME)


def names_quantity(header: str) -> bool:
    parts = _parts(header)
    of_others = _NO_QUANTITY | _FORECAST | (_CODE - {"de", "number"})
    return bool(parts & _QUANTITY) and not parts & of_others


def names_count(header: str) -> bool:
    """`Cases` are counted, where `Sales` may be money."""
    parts = _parts(header)
    counts = bool(parts & _COUNT) or parts in ({"count"}, {"item", "count"})
    return counts and not parts & (_NO_QUANTITY | _FORECAST | {"per", "hand", "returned"})


def names_only_count(header: str) -> bool:
    """Whether the header counts what was sold, as `Units sold` does and `Open qty` does not."""
    of_a_sale = {"invoiced", "invoice", "billed", "delivered", "transaction", "line", "day", "kg"}
    allowed = _COUNT | _QUANTITY | _FILLER | _ITEM | of_a_sale
    return names_count(header) and _parts(header) <= allowed


def holds_currency(text: str) -> bool:
    return bool(_CURRENCY.search(text.replace("_", " ")))


def without_money(header: str) -> str:
    """`Open PO value ($)` is about `open po`. A price or a cost is that of one unit, and stays."""
    words = plain(_CURRENCY.sub(" ", header.replace("_", " "))).split()
    return " ".join(word for word in words if word not in MONEY - {"price", "cost"})


def names_forecast(header: str) -> bool:
    return bool(_parts(header) & _FORECAST)


def names_place(header: str) -> bool:
    parts = _parts(header)
    return bool(parts & _PLACE) and parts <= _PLACE | _CODE | _NAME


def heads_pivot_rows(header: str) -> bool:
    """Whether it is a pivot table's header over its rows, which may be items or dates."""
    return plain(header) in ("row labels", "zeilenbeschriftungen")


def names_only_quantity(header: str) -> bool:
    """Whether it says no more than `Units sold` does. `Sales north` may be one of several items."""
    parts = _parts(header)
    allowed = _QUANTITY | (_FILLER - {"no"})
    return bool(parts & (_QUANTITY | {"value", "y", "amount"})) and parts <= allowed


def names_other_measure(header: str) -> bool:
    parts = _parts(header)
    beside = _FILLER | _QUANTITY | {"is", "fuel", "avg", "per", "each", "item", "lineitem"}
    return names_forecast(header) or (bool(parts & _NO_QUANTITY) and parts <= _NO_QUANTITY | beside)


def names_document(header: str) -> bool:
    """Invoice numbers, customers and row numbers are neither items nor quantities."""
    parts = {part for part in _parts(header) if not part.isdecimal()}
    if header == "#":
        return True
    return bool(parts) and parts <= _DOCUMENT | _CODE | {"name"} and not may_name_items(header)


def is_known(header: str) -> bool:
    return names_time(header) or may_name_items(header) or names_quantity(header)


def is_sum(label: str) -> bool:
    return bool(re.fullmatch(_SUMS, plain(label)))


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(plain(label))) and not label.startswith("=")


def may_be_summary(label: str) -> bool:
    """`Total 2024` is one and `Total Care 50 ml` is not: only their numbers can tell."""
    if label.startswith("="):
        return False
    return is_summary(label) or bool(_HOLDS_A_SUM.search(plain(label)))
