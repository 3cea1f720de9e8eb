"""Holdings and trades as brokers and funds export them, judged by the money that they hold."""

import datetime as dt
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_formats import damaged

import bayesvar as bv

DAYS = pd.bdate_range("2023-01-02", periods=130)
LAST = {"ACME": 50, "BOLT": 20, "NIPPON": 3000, "BRIT": 400, "USDJPY": 150, "GBPUSD": 1.25}
LAST |= {"FX Fund": 10, "TOTAL": 60, "US0000000001": 8}
_WALKS = np.random.default_rng(0).normal(0, 0.008, (130, len(LAST))).cumsum(axis=0)
PRICES = pd.DataFrame(np.exp(_WALKS - _WALKS[-1]), DAYS, list(LAST)) * pd.Series(LAST)
QUICK = {"models": "historical", "horizon": 1, "alpha": 0.05, "min_history": 125}
HEDGE = {"ACME": 60_000, "BOLT": -6000}  # 1,200 and 300 shares
LONG = {"ACME": 60_000, "BOLT": 6000}

pytestmark = pytest.mark.filterwarnings("ignore:Not in the")

HOLDINGS = {
    "a side": ("Symbol,Long/Short,Qty\nACME,Long,1200\nBOLT,Short,300", HEDGE),
    "a side by its letter": ("Symbol,L/S,Qty\nACME,L,1200\nBOLT,S,-300", HEDGE),
    "a side under any title": ("Symbol,Qty,Stance\nACME,1200,long\nBOLT,300,SHORT", HEDGE),
    "two columns": ("Ticker,Long,Short\nACME,1200,\nBOLT,100,400", HEDGE),
    "brackets": ('Ticker,Shares\nACME,"1,200"\nBOLT,(300)', HEDGE),
    "a multiplier": ("Ticker,Lots,Contract Size\nACME,12,100\nBOLT,-300,", HEDGE),
    "units, by their value": (
        "Ticker,Position,Market Value\nACME,1200,60000\nBOLT,-300,-6000",
        HEDGE,
    ),
    "money, by its value": ("Ticker,Amount,Value\nACME,60000,60000\nBOLT,-6000,-6000", HEDGE),
    "lots and accounts": ("Account,Symbol,Shares\nA,ACME,700\nB,ACME,500\nB,BOLT,300", LONG),
    "purchase dates": (
        "Ticker,Date Acquired,Shares,Cost Basis\nACME,01/03/2023,700,3\nACME,Various,500,1\n"
        "BOLT,02/14/2023,300,4",
        LONG,
    ),
    "titles, cash, totals and a disclaimer": (
        '"Positions for account 123 as of 09:41 PM ET, 2023/06/30"\n\n'
        '"Symbol","Description","Qty (Quantity)","Price","Day Change %","Mkt Val (Market Value)",'
        '"% of Acct","Security Type",\n'
        '"ACME","ACME INC","1,200","$50.00","0.1%","$60,000.00","88%","Equity",\n'
        '"BOLT","BOLT TOTAL RETURN","300","$20.00","-1%","$6,000.00","9%","ETFs",\n'
        '"Cash & Cash Investments","--","--","--","0%","$2,000.00","3%","Cash and Money Market",\n'
        '"Account Total","--","--","--","0%","$68,000.00","--","--",\n\n'
        '"Prices are delayed by 15 minutes, and are no offer to buy or sell."',
        LONG | {"Cash & Cash Investments": 2000},
    ),
    "subtotals": (
        "Name,Ticker,Value\nEquities\nAcme,ACME,60000\nSubtotal,,60000\nFunds\nBolt,BOLT,6000\n"
        "Subtotal,,6000\n,,66000",
        LONG,
    ),
    "a total with a number": ("asset,position\nACME,60000\nBOLT,6000\nTotal,66000", LONG),
    "a share named so": ("asset,quantity\nACME,1200\nTOTAL,10", {"ACME": 60_000, "TOTAL": 600}),
    "German": (
        "sep=;\nDepot 1\nBezeichnung;Symbol;Stück;Kurs;Kurswert\nAcme;ACME;1.200;50,00;60.000,00\n"
        "Bolt;BOLT;300;20,00;6.000,00\nSumme;;;;66.000,00",
        LONG,
    ),
    "unsplit by a spreadsheet": ('"Symbol;Quantity"\n"ACME;1200"\n"BOLT;300"', LONG),
    "known by its ISIN": ("Ticker,ISIN,Shares\nZED,US0000000001,10", {"ZED": 80}),
    "yen, and the rate of one day": (
        "Ticker,Shares,Ccy,FX Rate,Price,Value\nACME,1200,USD,1,50,60000\nBOLT,300,USD,1,20,6000\n"
        "NIPPON,100,JPY,0.0067,3000,2000",
        LONG | {"NIPPON": 2000},
    ),
    "pence": ("ticker,shares,currency\nACME,1200,USD\nBRIT,100,GBp", {"ACME": 6e4, "BRIT": 500}),
    "foreign cash": ("ticker,shares\nACME,1200\nGBP,800", {"ACME": 60_000, "GBP": 1000}),
    "wide, with a name like a rate's": (
        "Date,ACME,FX Fund,cash\n2023-01-02,60000,500,40",
        {"ACME": 60_000, "FX Fund": 500, "cash": 40},
    ),
    "the fund's ticker on each row": (
        "Fund Ticker,Holding Ticker,Shares/Par Value\nTOTAL,ACME,1200\nTOTAL,BOLT,300",
        LONG,
    ),
    "an account's type": (
        "Symbol,Quantity,Last Price,Current Value,Type\nSWP**,,,$15,Cash\nACME,1200,$50,$60000,Cash\n"
        "BOLT,300,$20,$6000,Short",
        HEDGE | {"SWP**": 15},
    ),
    "two currencies": (
        "Ticker,Shares,Price,Currency,Market Currency\nNIPPON,100,20,USD,JPY",
        {"NIPPON": 2000},
    ),
    "titles run together": (
        "Symbol,CurrencyPrimary,FXRateToBase,Quantity,MarkPrice\nACME,USD,1,1200,50\nBOLT,USD,1,300,20",
        LONG,
    ),
    "transactions below": (
        ",Symbol,Shares\n0,ACME,1200\n1,BOLT,300\n\nTrade Date,Action,Symbol,Shares\n2023-06-01,Buy,ACME,9",
        LONG,
    ),
    "a value alone has the sign": (
        "Symbol,Quantity,Value\nACME,1200,60000\nBOLT,300,(6000)",
        HEDGE,
    ),
    "shorts beside the quantity": (
        "Symbol,Quantity,Short Quantity\nACME,1200,0\nBOLT,0,300",
        HEDGE,
    ),
    "long and short money": (
        "Symbol,Long Market Value,Short Market Value\nACME,60000,\nBOLT,,6000",
        HEDGE,
    ),
    "yes or no": ("Symbol,Quantity,is_short\nACME,1200,False\nBOLT,300,True", HEDGE),
    "letters under any title": ("Symbol,Quantity,LS\nACME,1200,L\nBOLT,300,S", HEDGE),
    "an analyst's view": ("Symbol,Quantity,Rating\nACME,1200,Buy\nBOLT,300,Sell", LONG),
    "cash and margin accounts": ("Symbol,Quantity,Type\nACME,1200,Cash\nBOLT,300,Margin", LONG),
    "a summary above its lots": (
        "DataDiscriminator,Symbol,Quantity\nSummary,ACME,1200\nLot,ACME,700\nLot,ACME,500\nSummary,BOLT,300",
        LONG,
    ),
    "closed positions": (
        "Symbol,Shares,Close Date\nACME,1200,\nACME,9,2023-02-01\nBOLT,300,",
        LONG,
    ),
    "thousands": ("Symbol,Market Value (USD '000)\nACME,60\nBOLT,6", LONG),
    "board lots": ("Symbol,Shares,Lot Size\nACME,1200,100\nBOLT,300,100", LONG),
    "what is available": (
        "Symbol,Quantity Available,Total Position,Value\nACME,9,1200,60000\nBOLT,0,300,6000",
        LONG,
    ),
    "serial dates": ("date,asset,quantity\n44928,ACME,5\n45000,ACME,1200\n45000,BOLT,300", LONG),
    "JSON": (
        '{"positions": [{"symbol": "ACME", "qty": "1200"}, {"symbol": "BOLT", "qty": "300"}]}',
        LONG,
    ),
}
TRADES = {
    "actions": (
        "Date,Action,Symbol,Description,Quantity,Fees & Comm,Amount\n"
        "01/17/2023,Buy,ACME,first,1500,1,\n02/01/2023,Wire Deposit,,,,,9000\n"
        "02/15/2023,Qualified Dividend,ACME,paid,1500,,30\n03/01/2023,Sell,ACME,second,400,1,\n"
        "03/20/2023,Reinvest Shares,ACME,third,100,,\n04/03/2023,YOU BOUGHT,BOLT,fourth,300,1,\n"
        "05/01/2023,ADR Mgmt Fee,BOLT,,,,-2"
    ),
    "newest first, signed, with times": (
        "Trade Date/Time,Symbol,Quantity,Order ID\n2023-04-03 15:30:00,BOLT,300,a4\n"
        "2023-03-20 10:00:00,ACME,100,a3\n2023-03-01 11:00:00,ACME,-150,a2\n"
        "2023-03-01 09:45:00,ACME,-250,a1\n2023-01-17 09:30:00,ACME,1500,a0"
    ),
    "a side under an unknown title": (
        "Date,Event,Symbol,Quantity\n2023-01-17,KÖPT,ACME,1500\n2023-02-01,Dividend,ACME,1500\n"
        "2023-03-01,SÅLT,ACME,400\n2023-03-20,Dividend Reinvested,ACME,100\n2023-04-03,KÖPT,BOLT,300"
    ),
    "a side in the description": (
        'Date/Time,Description,Symbol,Quantity\n"2023-01-17, 10:00:00",Bought 1500,ACME,1500\n'
        '"2023-03-01, 10:00:00",Sold 400,ACME,400\n"2023-03-20, 10:00:00",Bought 100,ACME,100\n'
        '"2023-04-03, 10:00:00",Bought 300,BOLT,300'
    ),
    "orders and their fills": (
        "Date,Activity,B/S,Symbol,Quantity,Filled Qty,Status\n2023-01-17,Trade,B,ACME,1500,1500,Filled\n"
        "2023-03-01,Trade,S,ACME,900,400,Partial\n2023-03-20,Trade,B,ACME,100,100,Filled\n"
        "2023-04-03,Trade,B,BOLT,300,300,Filled\n2023-04-03,Trade,B,BOLT,50,0,Open"
    ),
    "a column for each side": (
        "Date,Symbol,Buy Qty,Sell Qty\n2023-01-17,ACME,1500,\n2023-03-01,ACME,,400\n"
        "2023-03-20,ACME,100,\n2023-04-03,BOLT,300,"
    ),
    "German, with an order that was cancelled": (
        "Datum;Typ;Symbol;Anzahl;Status\n17.01.2023;Kauf;ACME;1500;ok\n01.03.2023;Verkauf;ACME;400;ok\n"
        "02.03.2023;Verkauf;ACME;900;storniert\n20.03.2023;Kauf;ACME;100;ok\n03.04.2023;Kauf;BOLT;300;ok"
    ),
}
AS_HELD = pd.DataFrame(
    {"ACME": [1500, 1100, 1200, 1200], "BOLT": [0, 0, 0, 300]},
    pd.to_datetime(["2023-01-17", "2023-03-01", "2023-03-20", "2023-04-03"]),
)


@pytest.fixture
def written(tmp_path):
    def write(text, name="held.csv"):
        (tmp_path / name).write_text(text + "\n")
        return str(tmp_path / name)

    return write


def values(study):
    return study.positions().groupby("asset")["value"].sum().to_dict()


@pytest.mark.filterwarnings("ignore:Its numbers were taken for money")
@pytest.mark.parametrize(("text", "expected"), HOLDINGS.values(), ids=HOLDINGS)
def test_holdings(cli, written, tmp_path, text, expected):
    PRICES.rename_axis("Date").to_csv(tmp_path / "prices.csv")
    options = [
        "--model",
        "normal",
        "--horizon",
        "1",
        "--min-history",
        "129",
        "--currency",
        "USD",
        "--no-report",
    ]
    files = tmp_path / "prices.csv", "--weights", written(text), "--out", tmp_path / "run"
    done = cli("portfolio", *files, *options)
    assert done.status == 0, done.err
    assert values(bv.load(tmp_path / "run")) == pytest.approx(expected)
    long = round(sum(x for x in expected.values() if x > 0))
    assert f"{len(expected)} position" in done.out
    assert re.search(rf"\b{long:,}(\.0+)?( USD)? long", " ".join(done.out.split()))


@pytest.mark.parametrize("name", [x for x in HOLDINGS if not x.startswith("wide")])
def test_the_same_files_as_a_book(written, name):
    text, expected = HOLDINGS[name]
    assert values(
        bv.portfolio(PRICES, book=written(text), currency="USD", **QUICK)
    ) == pytest.approx(expected)


def test_one_line_says_how_each_column_was_read(written, capsys):
    bv.portfolio(
        PRICES, book=written(HOLDINGS["titles, cash, totals and a disclaimer"][0]), **QUICK
    )
    (line,) = (x for x in capsys.readouterr().err.splitlines() if "held.csv" in x)
    assert "'Qty (Quantity)' as numbers of units, 'Price' as a check" in line
    assert "not used: 'Day Change %', '% of Acct'; rows set aside: 1 title, 1 total, 1 text" in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,ACME,BOLT\n2023-01-02,5000,#N/A", "BOLT on line 2 is '#N/A', and no number"),
        ("asset,quantity\nACME,1,200\nBOLT,300", "line 2 has more cells"),
        ("asset,quantity,note\nACME,1,200\nBOLT,300,new\nBRIT,5,", "1,200 seems to be one number"),
        ("asset,quantity\nACME,\nBOLT,300", "line 2: it lacks an asset, a number"),
        ("asset;quantity\nACME;1.200\nBOLT;300", "'1.200' on line 2 is no number, or an ambig"),
        ("asset,quantity,side\nACME,-5,long", "must be long or short, and agree"),
        ("asset,quantity\nACME,5\nShort positions\nBOLT,3", "may make the rows below it short"),
        ("asset,quantity\nACME,5\nTicker,Action,Shares\nBOLT,3", "another table.*line 3"),
        ("Ticker,Asset Class,Shares\nACME,Futures,2", "nothing gives the size of its contracts"),
        ("asset,quantity,multipler\nACME,2,50", "may be meant as 'multiplier'"),
        ("Symbol,Quantity,Total Quantity\nACME,60,100", "could each be the quantity"),
        ("Symbol,Name,Quantity\nACME,ACME 15DEC23 50 PUT,5", "seems to be an option"),
        ("Symbol,Account,Quantity\nACME,IRA,60\nACME,Total,100", "differs from their sum"),
        ("Date,Action,Symbol,Amount\n2023-01-17,Buy,ACME,-500", "Give each trade's quantity"),
        (
            "Date,Action,Symbol,Qty\n2023-01-17,Buy,ACME,5\n2023-02-01,Withdrawal,ACME,3",
            "'Withdrawal' on",
        ),
        ("Date,Side,Symbol,Qty,Status\n2023-01-17,Buy,ACME,5,Held", "Keep only what was filled"),
        ("asset,quantity,Strike\nACME,5,55", "line 2 has the strike '55'.*--book"),
        ("asset,quantity,Put/Call,Mult\nACME,5,P,100", "line 2 has the type 'P'.*--book"),
        ("asset,quantity,price,value\nACME,5,50,25000", "100 times its quantity times its price"),
        ("asset,quantity,price\nBRIT,5,4", "0.01.* times what its column of prices gives"),
        ("asset,quantity,currency\nACME,5,USD\nBRIT,5,CHF", "BRIT is in CHF, but no column"),
        ("asset,Value,currency\nACME,5,USD\nNIPPON,5,JPY", "each row's currency or in the book's"),
        ("asset,Market Value,Notional\nACME,5,7", 'could each be the value.*--sizes "Market Value'),
        ("asset,quantity\nacme US Equity,5\nBOLD,3", r"\(perhaps ACME\), 'BOLD' \(perhaps BOLT\)"),
        ("Symbol,Colour,Sector\nACME,red,tools", "no row has both a name and a number"),
        ("Date,Action,Symbol,Qty\n2023-01-17,Buy,ACME,5\n2023-02-01,Merger,ACME,3", "'Merger' on"),
    ],
)
def test_refusals_name_their_cause(cli, written, tmp_path, text, message):
    PRICES.rename_axis("Date").to_csv(tmp_path / "prices.csv")
    done = cli(
        "portfolio", tmp_path / "prices.csv", "--weights", written(text), "--out", tmp_path / "x"
    )
    assert done.status == 2
    assert re.search(message, " ".join(done.err.split())), done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name,Position,Last\nACME,1200,50", "taken for numbers of shares"),
        ("asset,quantity,fx\nNIPPON,1,USDJPY\nBRIT,1,GBPUSD", "fit no one home currency"),
        ("Symbol,Contracts\nACME,2", "counts as one unit"),
        ("Trade Date,Symbol,Qty,Art\n2023-06-30,ACME,5,Zugang", "every trade counts as a purchase"),
        ("asset,quantity,Gearing\nACME,1200,3", "not known, and not used: 'Gearing'"),
        ("date,asset,quantity\n2023-01-17,ACME,5\n2023-02-01,BOLT,3", "leave out 1 of the 1"),
        ("Date,Side,Symbol,Qty\n2023-01-17,Sell,ACME,5", "sell more than they have bought of ACME"),
        ("Date,Side,Symbol,Qty,Price\n2023-06-30,Buy,ACME,5,200", "adjusted for a split"),
    ],
)
def test_doubts_draw_a_warning(cli, written, tmp_path, text, message):
    PRICES.rename_axis("Date").to_csv(tmp_path / "prices.csv")
    options = ["--model", "normal", "--horizon", "1", "--min-history", "129", "--no-report"]
    files = tmp_path / "prices.csv", "--weights", written(text), "--out", tmp_path / "run"
    done = cli("portfolio", *files, *options)
    assert (done.status, message in " ".join(done.err.split())) == (0, True), done.err


def test_a_column_of_sizes_can_be_chosen_by_its_title(cli, written, tmp_path):
    PRICES.rename_axis("Date").to_csv(tmp_path / "prices.csv")
    file = written("asset,Market Value,Notional\nACME,5,7")
    options = ["--sizes", "Notional", "--model", "normal", "--horizon", "1", "--no-report"]
    cli(
        "portfolio", tmp_path / "prices.csv", "--weights", file, *options, "--out", tmp_path / "run"
    )
    assert cli("update", tmp_path / "run", "--no-report").status == 0
    assert values(bv.load(tmp_path / "run")) == pytest.approx({"ACME": 7})


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"w": [0.75, 0.25]}, ["ACME", "BOLT"]),
        pd.DataFrame({"ticker": ["ACME", "BOLT"], "w": [0.75, 0.25]}),
        pd.DataFrame({"Name": ["a", "b"], "Ticker": ["ACME", "BOLT"], "Weight (%)": [75, 25]}),
    ],
)
def test_weights_as_a_table(table):
    assert values(bv.portfolio(PRICES, table, **QUICK)) == pytest.approx(
        {"ACME": 0.75, "BOLT": 0.25}
    )


@pytest.mark.parametrize("text", TRADES.values(), ids=TRADES)
def test_trades_add_up_to_the_dated_book(written, text):
    options = QUICK | {"min_history": 30, "models": "normal"}
    expected = bv.portfolio(PRICES, quantities=AS_HELD, **options).forecasts
    for argument in ("trades", "book", "quantities"):
        found = bv.portfolio(PRICES, **{argument: written(text)}, **options).forecasts
        pd.testing.assert_frame_equal(found, expected)


def test_an_update_takes_the_new_trades_or_the_whole_list(tmp_path):
    trades = AS_HELD.diff().fillna(AS_HELD).stack().rename_axis(["date", "asset"])
    trades = trades.reset_index(name="quantity").query("quantity != 0")
    options = QUICK | {"min_history": 30}
    fresh = bv.portfolio(PRICES, trades=trades, **options).forecasts
    trades[:2].to_csv(file := tmp_path / "trades.csv", index=False)
    early = bv.portfolio(PRICES[:"2023-03-15"], trades=file, **options)
    for later in (trades, trades[2:]):
        pd.testing.assert_frame_equal(early.update(PRICES, trades=later).forecasts, fresh)
    trades.to_csv(file, index=False)
    whole = early.update(PRICES)
    pd.testing.assert_frame_equal(whole.forecasts, fresh)
    assert values(whole.update(trades={"BOLT": -300, "ACME": 100})) == pytest.approx(
        {"ACME": 65_000}
    )
    with pytest.raises(bv.InputError, match="revised"), pytest.warns(match="replace those"):
        whole.update(trades=trades[3:].assign(quantity=7))


@pytest.mark.parametrize("date", ["2023-06-29,", ""])
def test_a_book_file_that_trades_have_displaced_is_not_changed_in_silence(tmp_path, date):
    book, trades = tmp_path / "book.csv", tmp_path / "trades.csv"
    book.write_text("asset,quantity\nACME,1000\nBOLT,100")
    trades.write_text(f"{'date,' * bool(date)}asset,quantity\n{date}ACME,-400")
    study = bv.portfolio(PRICES[:-2], book=book, **QUICK).update(PRICES[:-1], trades=trades)
    study.save(tmp_path / "run", report=False)
    study = bv.load(tmp_path / "run")
    book.write_text("asset,quantity\nACME,600\nBOLT,5000")
    for news in ({"trades": {"ACME": 1}}, {}):
        with pytest.warns(bv.BayesvarWarning, match="book.csv has changed, but that is not appl"):
            study = study.update(PRICES, **news)
        assert values(study) == pytest.approx({"ACME": 601 * 50, "BOLT": 2000})
    with warnings.catch_warnings(action="error"):
        assert values(study.update(book=book).update(PRICES))["BOLT"] == pytest.approx(100_000)


def test_a_grown_list_of_trades_does_not_undo_an_undated_one_unasked(tmp_path):
    file = tmp_path / "trades.csv"
    file.write_text(listed := "date,asset,quantity\n2023-01-02,ACME,1000\n")
    study = bv.portfolio(PRICES[:-1], trades=file, **QUICK).update(trades={"BOLT": 100})
    file.write_text(f"{listed}2023-06-30,ACME,1000")
    with pytest.warns(bv.BayesvarWarning, match="trades.csv has changed, but that is not applied"):
        assert values(study.update(PRICES)) == pytest.approx({"ACME": 50_000, "BOLT": 2000})
    with pytest.warns(bv.BayesvarWarning, match="had from 2023-06-29 on, in BOLT"):
        assert values(study.update(PRICES, trades=file, rebuild=True)) == {"ACME": 100_000}


@pytest.mark.filterwarnings("ignore:The positions on")
def test_an_undated_trade_does_not_pull_a_later_one_into_todays_book():
    later = pd.DataFrame({"date": ["2023-07-14"], "asset": "ACME", "quantity": 9000})
    study = bv.portfolio(PRICES, quantities={"ACME": 1000}, **QUICK).update(trades=later)
    assert values(study) == pytest.approx({"ACME": 50_000})
    with pytest.raises(bv.InputError, match="dated 2023-07-14, after its last close"):
        study.update(trades={"ACME": 1})


@pytest.mark.parametrize("first_rows", ["", "2023-06-28,2000000\n"])
def test_a_nav_given_as_a_number_stands_until_the_files_next(tmp_path, first_rows):
    def navs(study):
        return study.forecasts["nav"].tolist()[-4:]

    file = tmp_path / "nav.csv"
    file.write_text(listed := f"date,nav\n2023-01-02,1000000\n2023-03-01,2000000\n{first_rows}")
    study = bv.portfolio(PRICES[:-2], quantities={"ACME": 1000}, nav=file, **QUICK)
    study.update(nav=8e6).update(nav=9e6).save(tmp_path / "run", report=False)
    study = bv.load(tmp_path / "run").update(PRICES[:-1])
    file.write_text(f"{listed}2023-06-30,4000000")
    assert navs(study.update(PRICES)) == [2e6, 9e6, 9e6, 4e6]
    file.write_text("date,nav\n2023-01-02,1000000\n2023-03-01,2000000\n2023-06-28,7000000")
    assert navs(study.update(PRICES)) == [2e6, 7e6, 7e6, 7e6]


def test_a_trade_by_name_keeps_the_positions_currency():
    book = [{"asset": "NIPPON", "quantity": 100, "currency": "JPY", "desk": "Asia"}]
    study = bv.portfolio(PRICES, book=book, currency="USD", **QUICK).update(trades={"NIPPON": 50})
    assert study.positions()["value"].tolist() == pytest.approx([3000])


@pytest.mark.parametrize("ratio", [1.25, 2, 0.1])
def test_a_raw_split_with_the_quantity_raised_is_no_loss(ratio):
    raw = PRICES.copy()
    raw.loc[: DAYS[-4], "ACME"] *= ratio
    held = pd.DataFrame({"ACME": [1200 / ratio, 1200], "BOLT": 300}, DAYS[[0, -3]])
    options = QUICK | {"models": "joint", "draws": 128, "horizon": (1, 2)}
    expected = bv.portfolio(PRICES, quantities=held[1:].set_axis(DAYS[:1]), **options).forecasts
    with pytest.warns(bv.BayesvarWarning, match="counts as a split"):
        found = bv.portfolio(raw, quantities=held, **options).forecasts
    columns = ["var_money", "realized_money"]
    pd.testing.assert_frame_equal(found[columns], expected[columns], rtol=1e-6)
    with pytest.warns(bv.BayesvarWarning, match="counts as a split"):
        updated = bv.portfolio(raw[:-4], quantities=held[:1], **options).update(
            raw, quantities=held
        )
    pd.testing.assert_frame_equal(updated.forecasts, found)


def test_buying_after_a_crash_is_no_split():
    crashed = PRICES.copy()
    crashed.loc[: DAYS[-4], "ACME"] *= 1.25
    held = pd.DataFrame({"ACME": [1000, 1263]}, DAYS[[0, -3]])
    found = bv.portfolio(crashed, quantities=held, **QUICK).forecasts
    assert found["realized_money"].min() < -0.18 * 1000 * 60


@pytest.mark.parametrize("rebuild", [False, True])
@pytest.mark.parametrize("ratio", [2, 0.125])
def test_a_rescaled_history_restates_the_quantities(ratio, rebuild, tmp_path):
    options = QUICK | {"models": "normal"}
    before = PRICES[:-2].assign(ACME=PRICES["ACME"] * ratio)
    bv.portfolio(before, quantities={"ACME": 1200 / ratio, "BOLT": 300}, **options).save(
        tmp_path / "x"
    )
    with pytest.warns(bv.BayesvarWarning, match=f"multiplied by {ratio}"):
        bv.load(tmp_path / "x").update(PRICES, rebuild=rebuild).save(tmp_path / "x")
    expected = bv.portfolio(PRICES, quantities={"ACME": 1200, "BOLT": 300}, **options).forecasts
    pd.testing.assert_frame_equal(bv.load(tmp_path / "x").update(PRICES).forecasts, expected)


BONDS = [
    'Security,Par Value,Cpn,Maturity Date,Frequency\n#1 note,"1,000,000",4.25%,15-Aug-2031,Semi-annual',
    "Bestand\nName;Nominal;Kupon;Fälligkeit\n#1 note;600.000;4,25;15.08.2031\n#1 note;400.000;4,25;15.08.2031\nSumme;1.000.000;;",
    "name,Face (000s),Coupon (bps),maturity,frequency\n#1 note,1000,425,2031-08-15,S/A",
    "name,face,coupon,maturity\n#1 note,1000000,4 1/4,2031-08-15",
    "date,isin,name,face,coupon,maturity\n2023-01-05,US0001,#1 note,1000000,4.25,2031-08-15",
    "name,notional,rate,maturity,side\n#1 note,1000000,4.25,48075,long",
]


@pytest.mark.parametrize("text", BONDS)
def test_bonds(written, text):
    yields = PRICES[["ACME", "BOLT"]].set_axis(["2Y", "10Y"], axis=1) / [12, 5]
    plain = {"name": "#1 note", "face": 1e6, "coupon": 4.25, "maturity": "2031-08-15"}
    found, expected = (
        bv.bonds(yields, x, models="ewma").durations() for x in (written(text), plain)
    )
    pd.testing.assert_frame_equal(found, expected)


def test_a_bonds_units_are_read_and_other_kinds_are_refused(written):
    yields = PRICES[["ACME", "BOLT"]].set_axis(["2Y", "10Y"], axis=1) / [12, 5]

    def durations(text):
        return bv.bonds(yields, written(text), models="ewma").durations()["duration"].tolist()

    assert durations("face,coupon,Maturity (months)\n100,0,6") == pytest.approx([0.5])
    assert durations("face,coupon,Days to Maturity\n100,0,73") == pytest.approx([0.2])
    with pytest.raises(bv.InputError, match="could be of one bond or of all"):
        durations("Quantity,Face Value,coupon,maturity\n500,1000,4,5")
    with pytest.raises(bv.InputError, match="only fixed coupons"):
        durations("face,coupon,maturity,Coupon Type\n1000,4,5,Floating")


def test_money_in_a_named_currency_is_not_taken_for_another(written):
    file = written("Symbol,Currency,Market Value (GBP)\nACME,USD,200\nBOLT,USD,100\nBRIT,GBP,50")
    assert bv.portfolio(PRICES, positions=file, **QUICK).about.currency == "GBP"
    with pytest.raises(bv.InputError, match="The sizes are in GBP, and the book is in USD"):
        bv.portfolio(PRICES, book=file, currency="USD", **QUICK)


def test_pythons_tables_with_several_indexes_or_another_title():
    table = pd.DataFrame({"date": DAYS[0], "asset": ["ACME", "BOLT"], "quantity": [1200, 300]})
    found = bv.portfolio(PRICES, trades=table.groupby(["date", "asset"]).sum(), **QUICK)
    assert values(found) == pytest.approx(LONG)
    with pytest.warns(bv.BayesvarWarning, match="'quantity' was taken for each asset's position"):
        bv.portfolio(PRICES, positions=table[["asset", "quantity"]], **QUICK)
    with pytest.raises(bv.InputError, match="has a column of prices, so it is no cash"):
        bv.portfolio(PRICES, book=table.assign(type="cash"), **QUICK)


SAVINGS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "marks": st.sampled_from(
            [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]
        ),
        "date": st.sampled_from(
            ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%Y", "serial"]
        ),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "workbook"]),
        "declared": st.booleans(),
    }
)
ROWS = [
    (dt.date(2023, 1, 17), "Buy", "ACME", 1500.0, 2500.5),
    (dt.date(2023, 3, 1), "Sell", "ACME", 400.0, 1.25),
    (dt.date(2023, 3, 20), "Buy", "ACME", 100.0, 1.25),
    (dt.date(2023, 4, 3), "Buy", "BOLT", 300.0, 1.25),
]


def save(path, separator, marks, date, encoding, declared):
    titles = ["Date", "Action", "Symbol", "Quantity", "Fees"]
    if encoding == "workbook":
        workbook = openpyxl.Workbook()
        for row in (["Trades"], [], titles, *ROWS):
            workbook.active.append(row)
        return workbook.save(path)

    def spelled(cell):
        if isinstance(cell, dt.date):
            return (
                str((cell - dt.date(1899, 12, 30)).days) if date == "serial" else f"{cell:{date}}"
            )
        if isinstance(cell, float):
            cell = f"{cell:,g}".translate(str.maketrans(dict(zip(",.", marks, strict=True))))
        return f'"{cell}"' if separator in cell else cell

    lines = [separator.join(map(spelled, row)) for row in (titles, *ROWS)]
    return path.write_bytes("\r\n".join([f"sep={separator}"] * declared + lines).encode(encoding))


@settings(max_examples=60)
@given(SAVINGS)
def test_trades_are_the_same_however_they_are_saved(tmp_path_factory, saving):
    save(path := tmp_path_factory.mktemp("saved") / "trades", **saving)
    study = bv.portfolio(PRICES, trades=path, **QUICK)
    assert [each.day for each in study._book().book.statements] == list(AS_HELD.index)
    assert values(study) == pytest.approx(LONG)


EXPORTS = [x.encode() for x in (*(x for x, _ in HOLDINGS.values()), *TRADES.values(), *BONDS)]


@settings(max_examples=400)
@given(damaged(EXPORTS), st.sampled_from(["weights", "quantities", "book", "trades"]))
def test_any_bytes_give_a_book_or_a_refusal(tmp_path_factory, data, argument):
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_bytes(data)
    with warnings.catch_warnings(action="ignore", category=bv.BayesvarWarning):
        try:
            study = bv.portfolio(PRICES, **{argument: path}, **QUICK | {"min_history": 129})
        except bv.InputError:
            return
    assert np.isfinite(study.positions()["value"]).all()
