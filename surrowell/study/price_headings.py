"""The allow-list for the text of a price table. Any other word may be a scale, period or unit."""

import re
import unicodedata

_CURRENCIES = {
    "dollar": "$ usd dollars cad aud",
    "euro": "€ eur euros",
    "pound": "£ gbp",
    "krone": "nok dkk sek kr kroner",
    **dict.fromkeys("¥ brl cny rub jpy inr chf".split(), ""),
}
_PRICE = "pricing prices price priser pris prix preise preis precios precio preco prezzo prijs cena"
_SYNONYMS = _CURRENCIES | {
    "price": f"{_PRICE} hinta fiyat harga цена 价格 価格",
    "cost": "costs expense expenses expenditure kostnad kostnader kosten cout couts costo custo",
    "oil": "crude condensate olje olie ol erdol petrole petroleo petrolio нефть нефти",
    "gas": "gass gaz erdgas газ газа",
    "water": "vann wasser eau agua",
    "production": "produced prod disposal handling treatment",
    "injection": "injected inj",
    "operating": "operation operations operational running",
    "well": "wells",
    "per": "/ pr pro par por",
    "barrel": "barrels bbl bbls stb bo fat baril barril",
    "m3": "sm3 scm",
    "mscf": "mcf kscf",
    "date": "dates dato datum fecha дата 日期",
    "year": "years yr annum annual yearly jahr ar annee ano год",
    "month": "months monthly monat maned mois mes",
    "quarter": "quarterly",
    "week": "weekly",
    "day": "days daily dag dager tag tage jour jours dia dias",
}
_TOKENS = {word: token for token, words in _SYNONYMS.items() for word in words.split()}
_TOKENS |= dict.fromkeys("brent wti dubai urals opec wcs".split(), "oil price market")
_TOKENS |= dict.fromkeys("henry hh".split(), "gas price market")
_TOKENS |= {"opex": "operating cost", "pa": "per year"}
_DATE_WORDS = {"date", "year", "quarter", "month", "week", "day"}
_MONEY = {"price", "cost", *_CURRENCIES}
_SUBJECTS = {"oil", "gas", "water", "production", "injection", "operating", "well"}
_NEUTRAL = set(
    """a actual all amount amounts analysis and approved are as asa asset assumed assumption
    assumptions at author average avg base board budget business by calendar case checked close
    closing comment comments commercial commodity company confidential corp corporate created csv
    currency current curve cushing data dated de deck del department der des details development do
    downloaded draft du economic economics edit effective eia energy estimate estimated estimates
    europe evaluation example excel export exported field figures file final finance fixed fob for
    forecast forecasts forward from fur future futures generated gmbh group high historical history
    hub ice iea in inc input inputs internal is la last latest list long low ltd management market
    mean mid model my natural net new no nominal north not note notes nymex observation of official
    offshore ok on only onshore our outlook overview period petroleum plan planned planning plc
    preliminary prepared prevision printed profile profiles prognose project projection real
    realised realized reference report reservoir restricted review revised sample sap scenario
    schedule sea see series sheet source spot start strategy strip study summary system table team
    term terms test the this time timestamp title to unit units update updated us use used valid
    value values version when with xlsx yes""".split()
)
# Labels and dates, which cannot be a unit: "Case 2", "1 May 2030", a data row commented out.
_LABELS = re.compile(
    r"""\b(case|scenario|table|sheet|ark|blad|feuil|hoja|tabelle|page|version|rev|revision|v)
      [ .]*(\d\d?(\.\d+)?|[a-e])\b
    | \b((19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](19|20)?\d\d|\d\d?:\d\d(:\d\d)?)\b
    | \b(\d\d?\ )?(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*\ (\d\d?,\ )?(?=(19|20)\d\d)
    | \b((19|20)\d\d|p[159]0|q[1-4](?=\ 20)|yyyy-mm-dd)\b | ^sep=.? | ^(\#|--)\ ?[12][\d\W]+$""",
    re.IGNORECASE | re.VERBOSE,
)
# Proper names, by their position: "Source: Acme", "Prepared by Ann Lee", "Acme report".
_NAMES = re.compile(
    r"(?i:(source|author|field|project|company):|\w+ed (by|from):?|(forecast|deck) for)"
    r"( [A-Z][a-z]+)+|([A-Z]+ )+(?=COMPANY|LTD|INC\b|CORP)|([A-Z][a-z]+ )+"
    r"(?=(?i:field|ltd|inc|corp|asa|gmbh|plc|energy|petroleum|company|report"
    r"|(oil )?price (deck|forecast))\b)"
)


# A proper name has none of these, and a sheet of notes without them is ignored.
UNIT_WORDS = re.compile(
    r"\b(thousand|[mb]illion|cent|tonne|ton|per|half|month(ly)?|quarter(ly)?|daily|cumulative"
    r"|incremental|variable|unit|[km]{1,2}(usd|eur|gbp|nok)|mm|000)s?\b|[km]\$|\$[km]",
    re.IGNORECASE,
)


def tokenize(text: str) -> set[str]:
    """Return the canonical words and symbols of ``text``; "$/bbl" gives "dollar", "per barrel"."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = _NAMES.sub(_remove_name, text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _LABELS.sub(" ", text)).lower()
    text = re.sub(r"cubic met(re|er)s?|m\^3", "m3", text.replace("p.a.", " pa "))
    text = re.sub(r"(sales|selling)(?= price)|total(?= op)", "", text)
    text = re.sub(r"/[ay]\b", "/year", re.sub(r"/b\b", "/bbl", text))
    text = re.sub(f"({_PRICE.replace(' ', '|')})", r" \1 ", text)  # compounds such as "Gaspreis"
    words = re.findall(r"""[^\W_]+|[^\s_.,;:!?()\[\]"'#&*|\-\u2013\u2014]""", text)
    joined = " ".join(_TOKENS.get(word, word) for word in words)
    return set(re.findall(r"(?:per )?\S+", joined.replace("per well", "per well well")))


def _remove_name(match: re.Match[str]) -> str:
    if UNIT_WORDS.search(match[0]):
        return match[0]
    return " ".join(["", *_TOKENS.keys() & match[0].lower().split(), ""])


def get_unit(key: str, per: str) -> str:
    """Return the denominator of the price ``key``, given ``economics.per``."""
    if key.startswith("operating"):
        return "year"
    return "Mscf" if key.startswith("gas") and per == "barrel" else per


def check_unit(
    heading: str, date_heading: str, texts: list[tuple[int, str]], key: str, per: str
) -> set[str]:
    """Raise unless ``heading`` and ``texts``, by row, are allow-listed. Return their currencies."""
    unit, heading_words = get_unit(key, per).lower(), tokenize(heading)
    locations = {text: f"row {row}" if row else "the workbook" for row, text in reversed(texts)}
    locations |= dict.fromkeys(
        re.findall(r"\((?:[^)]*[$€£]|[kKM]+[A-Z]{3})[^)]*\)", date_heading), "the date heading"
    ) | {heading: "the heading"}
    periods = tokenize(date_heading) & {"quarter", "month", "week"}
    if unit == "year" and heading != key and not heading_words & {"year", "per year"}:
        locations |= dict.fromkeys(periods, "the date heading")
    currencies = set[str]()
    for text, location in locations.items():
        words = tokenize(text)
        allowed = _NEUTRAL | _MONEY | _SUBJECTS | {"date", f"per {unit}", *tokenize(key)}
        if (words | heading_words) & _MONEY:  # "Oil (bbl)" is a volume
            allowed |= {unit}
        if key.endswith("price"):  # "Monthly price" is an average, but "Monthly cost" is a total
            allowed |= _DATE_WORDS
        if text != heading and f"per {unit}" in words | heading_words and heading_words & _SUBJECTS:
            allowed |= {f"per {get_unit(k, per).lower()}" for k in ("oil", "gas", "operating")}
        if text == heading and per == "m3" and "per m3" not in words:
            allowed -= {"market"}  # Brent is quoted per barrel, and Henry Hub per MMBtu
        if unexpected := sorted(words - allowed):
            raise ValueError(
                f"{location}, {text!r:.80}, has {str(unexpected[:5])[1:-1]}, which may be a scale, "
                f"period or unit; expected money per {get_unit(key, per)} (per = {per!r}). Set "
                "scale to the factor that converts to that, even if it is 1: "
                f"{key} = {{ file = ..., scale = 1 }}"
            )
        currencies |= words & _CURRENCIES.keys()
    return currencies


def check_uniform_units(affixes: dict[int, str]) -> None:
    """One ``scale`` cannot convert a column that holds both "12 M" and "500 k"."""
    first = affixes[min(affixes)]
    for affix, row in {affix: row for row, affix in reversed(affixes.items())}.items():
        difference = tokenize(affix) ^ tokenize(first)
        if len(difference) > 1 or difference - _CURRENCIES.keys():
            raise ValueError(
                f"row {row} has the unit {affix!r}, but row {min(affixes)} has {first!r}; "
                "write the column in one unit, and convert that with scale"
            )


def is_unit_heading(heading: str) -> bool:
    return bool(re.search(r"(?i)\b(units?|scale|multiplier|factor)$", heading))


def is_plain_date_heading(heading: str) -> bool:
    return tokenize(heading) <= _NEUTRAL - {"to", "last", "close", "closing"} | _DATE_WORDS


def find_date_columns(cells: dict[int, object], row: int) -> list[int]:
    names = {column: str(cell).lower() for column, cell in cells.items()}
    columns = [n for n, name in names.items() if _TOKENS.get(name, name) in _DATE_WORDS]
    plain = [n for n, name in names.items() if is_plain_date_heading(name)]
    columns = columns or [n for n in plain if tokenize(names[n]) & _DATE_WORDS]
    columns = [n for n in plain if tokenize(names[n]) & {"date", "start", "from"}] or columns
    if len(columns) > 1:
        raise ValueError(f"row {row}: expected each date in one column, got {len(columns)} columns")
    return columns


def select_column(
    headings: dict[int, str], title: str, column: str | int | None, key: str, per: str
) -> int:
    """Return the one column that has the heading or number ``column``, or else names ``key``."""
    if column is None:
        columns = _find_columns(headings, title, key, get_unit(key, per).lower())
    else:  # a heading may be given without its unit
        name = " ".join(str(column).lower().split())
        columns = [n for n, heading in headings.items() if n == column or heading.lower() == name]
        pattern = re.compile(rf"{re.escape(name)}\W", re.IGNORECASE)
        columns = columns or [n for n, heading in headings.items() if pattern.match(heading)]
    if len(columns) != 1:
        choices = [heading or n for n, heading in headings.items()]
        actual = f", not {column!r}" * bool(column)
        raise ValueError(
            f"expected one column for {key}; set column to one of {choices[:30]}{actual}"
        )
    return columns[0]


def _find_columns(headings: dict[int, str], title: str, key: str, unit: str) -> list[int]:
    key_words = tokenize(key)
    subject = {"well"} if "well" in key_words else key_words & _SUBJECTS
    foreign = {*_SUBJECTS, "cost", *["price"] * (key == "gas_injection_cost")} - key_words
    related = {
        column: words
        for column, heading in headings.items()
        if not (words := tokenize(heading)) & foreign
        and (words & _MONEY or not words & {"production", "injection", "well"})  # or else a volume
        and (subject <= words or "operating" not in words)
    }
    named = [column for column, words in related.items() if subject <= words]
    if len(headings) == 1:
        subjects = tokenize(title) & _SUBJECTS
        return named or ([] if subjects and not subjects & key_words else list(related))
    units = {unit, f"per {unit}", "real", "nominal", *_CURRENCIES}
    exact = [column for column in named if related[column] - units == key_words]
    priced = [column for column, words in related.items() if words & _MONEY]
    # Beside a column "Price", a column "Oil" may be a volume.
    return exact or [column for column in named if column in priced] or ([] if priced else named)
