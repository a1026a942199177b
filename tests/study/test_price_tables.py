"""Tables of prices as spreadsheets save them."""

from contextlib import nullcontext
from datetime import date, datetime

import numpy as np
import openpyxl
import pytest

from surrowell import InputError, load_study
from surrowell.cli.inspecting import check_study
from surrowell.field.economics import PriceFile
from surrowell.study.price_tables import read_prices
from tests.helpers import write_study

EXPECTED_ROWS = [(date(2026, 1, 1), 60.5), (date(2026, 7, 1), 1200.0)]
OIL, GAS, OPEX = "oil_price", "gas_price", "operating_cost"


def read_csv(tmp_path, text, key=OIL, encoding="utf-8", per="barrel", **options):
    path = tmp_path / "prices.csv"
    path.write_bytes(text.encode(encoding))
    return read_prices(path, PriceFile(file=path.name, **options), key, per).rows


def read_values(*args, **options):
    return [value for _, value in read_csv(*args, **options)]


def build_table(heading):
    """Return a table whose value columns hold 1, 2 and so on."""
    values = ",".join(str(n + 1) for n in range(heading.count(",") + 1))
    return f"Date,{heading}\n2026-01-01,{values}\n"


def write_workbook(path, number_format="General", **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
        sheet.cell(len(rows), len(rows[-1])).number_format = number_format
    workbook.save(path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "2026-01-01,60.5\n2026-07-01,1200",
        "Date,Price\r\n2026-01-01 00:00:00, 60.5\r\n\r\n2026-07-01 00:00:00, 1.2E+03\r\n,\r\n",
        'Date,Oil price ($/bbl)\n2026-01-01,$60.50 \n2026-07-01,"$1,200.00 "\n',
        "sep=;\nDato;Pris\n01.01.2026;60,5\n01.07.2026;1.200,00 €\n",
        "Date;Prix;;\n2026-01-01;60,5;;\n2026-07-01;1\xa0200;;\n",
        '"DATE","PRICE"\n"2026/01/01","60,5"\n"2026/07/01","1200"\n',
        "Our price deck\n\nMonth\tGas price\tOil price\nJan-26\t3\t60.5\nJul-26\t4\t1200\n",
        "# real terms\n,Date,gas,oil\n,1 Jan 2026,3,60.5\n,1 July 2026,4,1200\n",
        "price,date\n60.5,2026-01-01\n1200,2026-07-01\n",
        "2026-01   60.5\n2026-07   1200\n",
        "Acme report, 2025\nSource:;Acme\nDate;Oil\n2026-01;60,5\n# 2026-03;7\n2026-07;1200\n",
        "Exported,2025-03-04\nDate,Gas,Oil\n-,$/Mscf,$/bbl\n2026-01,3,60.5\n2026-07,4,1200\n",
        'Date,"Oil price\n(USD/bbl)",Note\n2026-01,60.5,actual\n2026-07,1200,forecast\n',
        "Oil in $/bbl and gas in $/Mscf\nDate|Oil|Gas\n20260101|60.5|3\n20260701|1200|3\n",
    ],
)
def test_layout_and_encoding_do_not_change_the_result(tmp_path, text, encoding):
    assert read_csv(tmp_path, text, encoding=encoding) == EXPECTED_ROWS


def test_one_file_holds_several_prices_by_year_or_day(tmp_path):
    text = "year,oil_price,gas_price,operating_cost,operating_cost_per_well\n2030,60,-1,7,8\n"
    for key, value in {GAS: -1, OPEX: 7, "operating_cost_per_well": 8}.items():
        assert read_csv(tmp_path, text, key) == [(date(2030, 1, 1), value)]
    assert read_csv(tmp_path, "Time (days),price\n0,60\n2000,70\n") == [(0, 60), (2000, 70)]


def test_another_cell_can_exclude_a_reading(tmp_path):
    assert read_csv(tmp_path, "2/3/2026,1\n13/3/2026,1\n")[0][0] == date(2026, 3, 2)
    assert read_csv(tmp_path, "2/3/2026,1\n3/13/2026,1\n")[0][0] == date(2026, 2, 3)
    assert read_values(tmp_path, "Year;Oil;Gas\n2026;60,5;2,875\n", GAS) == [2.875]
    assert read_values(tmp_path, "Year,Gas\n2026,2.875\n", GAS) == [2.875]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "got none"),
        ("Year,2026,2027\nOil,60,70\n", "one row for each date"),
        ("2026-01-01,60\n2026-02-30,70\n", "row 2: expected a date, got '2026-02-30'"),
        ("Date,Oil\n########,60\n2026-01-01,70\n", "row 2: expected a date"),
        ("Date,Oil\n2026-01-01,60\n#REF!,70\n", "row 3: expected a date"),
        ("Prices\n\nYear;Oil\n2026;60\n\n2027;70\nMean;65\n", "row 7: .*'Mean'.*footer"),
        ("Year;Oil\n2026;60\nSource: EIA, 2025\n", "row 3: .*footer"),
        ("Year,Oil\n2026,60\n,60\n", "row 3: .*footer"),
        ("Prices\n\nYear,Oil\n2027,60\n\n2026,-5\n", "row 6: .*at least 0.*'-5'"),
        ("Year,Oil\n2026,($5)\n", "row 2: .*at least 0"),
        ("Year,Oil\n2026,\u22125\n", "row 2: .*at least 0"),
        ("Date,Brent,Oil price\n2026-01-01,60,\n", "row 2: expected a number, got ''"),
        ("2026-01-01,60\n2026-02-01,#DIV/0!\n", "row 2: expected a number"),
        ("Year,Oil\n2026,60-70\n", "row 2: expected a number"),
        ("Year,Oil\n2026,$60\n2027,€70\n", "row 3 has the unit '€'"),
        ("Year,Oil\n2026,6 k\n2027,7 M\n", "row 3 has the unit 'M'"),
        ("date,price\n2026-01-01,60,5\n", "column"),
        ("date,oil\n2026-01-01,60,5\n", "row 2 has more cells than the heading"),
        ("year,month,oil_price\n2026,1,60\n2026,2,70\n", "in one column"),
        ("Month,Oil\nJan-26,60\nJan-68,60\nJan-69,70\n", "four-digit years"),
    ],
)
def test_invalid_table_is_refused_with_file_and_row(tmp_path, text, message):
    with pytest.raises(InputError, match=f"prices.csv: .*{message}"):
        read_csv(tmp_path, text)


@pytest.mark.parametrize(
    ("key", "text", "option", "value", "expected"),
    [
        (OPEX, "Jahr\tOpex\n2026\t250.000 €\n", "decimal", ",", 250_000),
        (OPEX, "Year,Opex\n2026,250.000\n", "decimal", ",", 250_000),
        (OPEX, "Year;Opex\n2026;$250,000\n", "decimal", ".", 250_000),
        (GAS, 'Year,Gas\n2026,"2,875"\n', "decimal", ",", 2.875),
        (OPEX, "All figures in MUSD,\nYear,Opex\n2026,12\n", "scale", 1e6, 12e6),
        (OPEX, "单位: 万元\nYear,Opex\n2026,12\n", "scale", 1e4, 12e4),
        (OPEX, "Monthly report\nYear,Opex\n2026,12\n", "scale", 12, 144),
        (OPEX, "Costs per well\nYear,Opex\n2026,12\n", "scale", 2, 24),
        (OPEX, "Year,Opex\n2026,12\n# thousands\n", "scale", 1e3, 12e3),
        (OPEX, "Year,Opex\n,'000\n2026,12\n", "scale", 1e3, 12e3),
        (OPEX, "Year,Opex,Unit\n2026,12,1000 USD\n", "scale", 1e3, 12e3),
        (OPEX, "Year,Opex,(all in lakh)\n2026,12,\n", "scale", 1e5, 12e5),
        (OPEX, "Year,Opex\n2026,$12m\n", "scale", 1e6, 12e6),
        (OPEX, "Month,Opex\n2026-01,12\n", "scale", 12, 144),
        (OIL, "Year,Oil\n2026,5%\n", "scale", 1, 5),
        (OIL, "Year,Oil,Unit\n2026,5,USD/t\n", "scale", 2, 10),
        (GAS, "In USD per barrel\nYear,Oil,Gas\n2026,60,5\n", "scale", 1, 5),
        (OIL, "Year,Low,High\n2026,60,70\n", "column", "high", 70),
        (OIL, "Year,Low,High\n,$/bbl,$/bbl\n2026,60,70\n", "column", "High", 70),
        (OIL, "2026,60,70\n", "column", 3, 70),
        (OIL, "Gas prices\nYear,Price\n2026,3\n", "column", "Price", 3),
        (OIL, "Date,Oil\n1/7/2026,60\n", "date_format", "%m/%d/%Y", date(2026, 1, 7)),
        (OIL, "Date,Oil\n26-01-02,60\n", "date_format", "%y-%m-%d", date(2026, 1, 2)),
        (OIL, "Date,Oil\n02.01.26,60\n", "date_format", "%d.%m.%y", date(2026, 1, 2)),
        (OIL, "Year end,Oil\n2026,60\n", "date_format", "%Y", date(2026, 1, 1)),
        (OIL, "Time,Oil\n365,60\n", "date_format", "days", 365),
        (OIL, "Month,Oil\n12,60\n", "date_format", "days", 12),
    ],
)
def test_error_names_the_key_that_resolves_it(tmp_path, key, text, option, value, expected):
    with pytest.raises(InputError, match=f"prices.csv: .*[Ss]et {option}"):
        read_csv(tmp_path, text, key)
    (row,) = read_csv(tmp_path, text, key, **{option: value})
    assert row[option != "date_format"] == expected


@pytest.mark.parametrize(
    ("key", "heading", "column"),
    [
        ("oil_price", "Oil volume,Brent", 2),
        ("oil_price", "Oil (bbl/d),Oil ($/bbl)", 2),
        ("oil_price", "Oil price index,Oil price (real 2026 USD)", 2),
        ("oil_price", "Oil price ($/m3),Oil price ($/bbl)", 2),
        ("oil_price", "Brent,Oil price low,Oil price", 3),
        ("oil_price", "GasPrice,OilPrice", 2),
        ("oil_price", "Ölpreis", 1),
        ("oil_price", "Base case", 1),
        ("oil_price", "Case C ($/b)", 1),
        ("oil_price", "Cushing OK WTI Spot Price FOB (Dollars per Barrel)", 1),
        ("oil_price", "Monthly average price", 1),
        ("oil_price", "US$/STB", 1),
        ("gas_price", "Gas injection cost,Gas ($/Mcf)", 2),
        ("water_production_cost", "Water production,Water production cost", 2),
        ("water_injection_cost", "Water disposal ($/bbl),Water injection ($/bbl)", 2),
        ("operating_cost", "Opex per well,Opex (USD/yr)", 2),
        ("operating_cost_per_well", "Opex,Opex ($/well/year)", 2),
    ],
)
def test_plain_heading_is_read(tmp_path, key, heading, column):
    assert read_csv(tmp_path, build_table(heading), key)[0][1] == column


@pytest.mark.parametrize(
    ("key", "heading", "option"),
    [
        ("oil_price", "Oil volume", "scale"),
        ("oil_price", "Oil price index", "scale"),
        ("oil_price", "Oil price (2020=100)", "scale"),
        ("oil_price", "Price change (%)", "scale"),
        ("oil_price", "Oil (bbl)", "scale"),
        ("oil_price", "Throughput", "scale"),
        ("oil_price", "Oil cost", "column"),
        ("oil_price", "Henry Hub", "column"),
        ("oil_price", "Oil rate,Gas price", "scale"),
        ("oil_price", "Oil,Price", "column"),
        ("oil_price", "Brent,WTI", "column"),
        ("oil_price", "Oil price (USD/Sm³),Brent", "column"),
        ("oil_price", "Oil price ($/tonne)", "scale"),
        ("gas_price", "Gas price ($/MMBtu)", "scale"),
        ("gas_price", "Gas injection cost", "column"),
        ("gas_injection_cost", "Gas price", "column"),
        ("water_injection_cost", "Water injection", "column"),
        ("water_injection_cost", "Water production cost", "column"),
        ("operating_cost", "Operating cost per well", "column"),
        ("operating_cost", "Operating cost ($/month)", "scale"),
        ("operating_cost", "Opex ($/bbl)", "scale"),
        ("operating_cost", "Opex (MUSD)", "scale"),
    ],
)
def test_other_heading_requires_a_key(tmp_path, key, heading, option):
    with pytest.raises(InputError, match=f"prices.csv: .*[Ss]et {option}"):
        read_csv(tmp_path, build_table(heading), key)


def test_any_unknown_word_requires_scale(tmp_path):
    generator = np.random.default_rng(0)
    layouts = ["{}\nYear,Opex\n2026,7", "Year,Opex ({})\n2026,7", "Year,Opex\n,{}\n2026,7"]
    layouts += ["Year,Opex\n2026,7 {}", "Year,Opex,Unit\n2026,7,{}", "Year,Opex in USD/{}\n2026,7"]
    for layout in layouts * 5:
        text = layout.format("".join(generator.choice(list("kmqzKMж万"), generator.integers(1, 6))))
        with pytest.raises(InputError, match="Set scale"):
            read_csv(tmp_path, text, OPEX)
        assert read_values(tmp_path, text, OPEX, scale=3) == [21]


def test_formatted_numbers_are_read_exactly_or_require_decimal(tmp_path):
    generator = np.random.default_rng(0)
    for _ in range(100):
        decimal, group = generator.choice([".,", ",.", ", ", ".'"])
        digits, separator = generator.integers(4), generator.choice(list(";\t,"))
        values = (10 ** generator.uniform(0, 7, 2)).round(digits).tolist()
        marks = str.maketrans(".,", decimal + group)
        cells = [f"{value:,.{digits}f}".translate(marks) for value in values]
        text = "".join(f'{2026 + n}{separator}"{cell}"\n' for n, cell in enumerate(cells))
        assert read_values(tmp_path, text, OPEX, decimal=decimal) == values
        try:
            assert read_values(tmp_path, text, OPEX) == values
        except InputError as error:
            assert "set decimal" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Price ($/bbl)\n2026-01-01,60\n",
        "Period,Price\n,$/bbl\n2026-01-01,60\n",
        "In USD per barrel\nDate,Price\n2026-01-01,60\n",
    ],
)
def test_unit_must_match_economics_per(tmp_path, text):
    assert read_csv(tmp_path, text) == [(date(2026, 1, 1), 60)]
    with pytest.raises(InputError, match=r"'per barrel'.*expected money per m3 \(per = 'm3'\)"):
        read_csv(tmp_path, text, per="m3")


def test_workbook_keeps_cell_types_and_row_numbers(tmp_path):
    rows = [[], ["Plan"], [None, "Date", "Oil"], [None, datetime(2026, 1, 2), 2.875]]
    path = write_workbook(tmp_path / "a.xlsx", '"$"#,##0.00_);[Red]("$"#,##0)', Prices=rows)
    options = PriceFile(file="", decimal=",", date_format="%d/%m/%Y")
    assert read_prices(path, options, OIL).rows == [(date(2026, 1, 2), 2.875)]
    write_workbook(path, Prices=[*rows, [], [None, 2027, -1]])
    with pytest.raises(InputError, match=r"a\.xlsx: row 6: .*at least 0"):
        read_prices(path, PriceFile(file=""), OIL)
    write_workbook(path, '0.0 "cents"', Prices=rows)
    with pytest.raises(InputError, match=r"row 4.*'cents'.*Set scale"):
        read_prices(path, PriceFile(file=""), OIL)


def test_study_selects_sheet_column_and_scale(tmp_path):
    header = ["Year", "Capex (MUSD)", "Opex (MUSD)"]
    write_workbook(tmp_path / "a.xlsx", Low=[header, [1983, 1, 2]], High=[header, [1983, 3, 4]])

    def load_cost(**options):
        economics = {OIL: 60, OPEX: {"file": "a.xlsx"} | options}
        return load_study(write_study(tmp_path, economics=economics)).spec.economics.operating_cost

    assert load_cost(sheet="high", column="Opex", scale=1e6) == [(0, 4e6)]
    for options, message in [
        ({}, r"set sheet to one of \['Low', 'High'\]"),
        ({"sheet": "Low", "column": "Opex"}, "Set scale"),
        ({"sheet": "Low", "column": "Tax"}, "set column .*not 'Tax'"),
        ({"colum": "Opex"}, r"operating_cost\.colum is not a known key.*column"),
        ({"scale": 0}, r"operating_cost\.scale: should be greater than 0"),
    ]:
        with pytest.raises(InputError, match=message):
            load_cost(**options)


def test_two_currencies_require_scale(tmp_path):
    (tmp_path / "p.csv").write_text("Year,Oil ($/bbl),Opex (NOK)\n1983,60,100\n")
    with pytest.raises(InputError, match=r"one currency.*set scale"):
        load_study(write_study(tmp_path, economics={OIL: "p.csv", OPEX: "p.csv"}))
    economics = {OIL: "p.csv", OPEX: {"file": "p.csv", "scale": 0.1}}
    study = load_study(write_study(tmp_path, economics=economics))
    assert study.spec.economics.operating_cost == [(0, 10)]


def test_check_describes_the_table(tmp_path, capsys):
    (tmp_path / "p.csv").write_text("Date,Oil volume,Brent\n1983-01,7,60\n1983-07,8,75.5\n")
    path = write_study(tmp_path, economics={OIL: "p.csv"})
    check_study(str(path), None, timing=False, cross_check=False)
    assert (
        "p.csv, column 'Brent': 2 rows of 60 to 75.5 per barrel, from 1983-01-01 to 1983-07-01"
    ) in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("key", "text", "per"),
    [
        (OIL, "Year,Prices (USD/Sm3),\n,Gas,Oil\n2026,0.3,440\n", "barrel"),
        (OIL, "Date,Oil price,Price unit\n2026-01-01,440,USD/Sm3\n", "barrel"),
        (OIL, "Date,Brent\n2026-01-01,70\n", "m3"),
        (OPEX, "Date,Opex,Multiplier\n2026-01-01,12,1000\n", "barrel"),
        (OPEX, "Date,Cumulative Field Opex\n2026-01-01,12\n", "barrel"),
        (OPEX, "Costs In Thousands Report\nDate,Opex\n2026-01-01,12\n", "barrel"),
    ],
)
def test_unit_outside_the_plain_heading_requires_scale(tmp_path, key, text, per):
    with pytest.raises(InputError, match="scale"):
        read_csv(tmp_path, text, key, per=per)


@pytest.mark.parametrize(
    ("name", "note", "is_plain"),
    [("Opex", "Ask Ann", True), ("Opex MUSD", "Ask Ann", False), ("Opex", "In millions", False)],
)
def test_sheet_name_and_notes_are_checked_for_units(tmp_path, name, note, is_plain):
    sheets = {name: [["Date", "Opex"], [date(2026, 1, 1), 12]], "Notes": [[note]]}
    path = write_workbook(tmp_path / "plan.xlsx", **sheets)
    with nullcontext() if is_plain else pytest.raises(InputError, match="scale"):
        assert read_prices(path, PriceFile(file=path.name), OPEX).rows == [(date(2026, 1, 1), 12)]


def test_row_numbers_are_not_taken_for_days(tmp_path):
    text = "Step,Start day,Oil price\n0,0,60\n1,365,90\n"
    assert read_csv(tmp_path, text) == [(0, 60), (365, 90)]
