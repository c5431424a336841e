"""Tables as planners export them: from calendars, booking systems and spreadsheets."""

import datetime as dt
import io
import sys
import zipfile
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

import pyomo_subufp as su
from pyomo_subufp.io import dates


def at(day, hour=0, minute=0):
    return dt.datetime(2030, 3, day, hour, minute)


def read(content, capacity=5, **options):
    return su.Instance.from_intervals(io.StringIO(content), capacity, **options)


def spans(instance):
    return [(task.source, task.sink) for task in instance.tasks.values()]


def capacities(instance):
    return [capacity for *_, capacity in instance.tree.edges(data="capacity")]


TWO_MEETINGS = [(at(14, 9), at(14, 13, 30)), (at(15, 12), at(16))]


@pytest.mark.parametrize(
    "table",
    [
        "Date,Start,End\n2030-03-14,09:00,13:30\n2030-03-15,12:00,24:00",
        "Day,From,To\n14.03.2030,9:00,13:30\n15.03.2030,12:00,0:00",
        "Start time,End time,Date\n9 am,1:30 PM,3/14/2030\n12pm,12:00 AM,3/15/2030",
        "Start Date,Start Time,End Date,End Time\n3/14/2030,9:00:00 AM,3/14/2030,1:30 PM\n"
        "3/15/2030,12:00 PM,3/16/2030,",
        "StartDate,StartTime,EndTime\n2030-03-14 00:00:00,09:00,13:30\n2030-03-15 00:00:00,12:00,24:00:00",
        "Check-in,Check-in time,Check-out,Check-out time\n14 Mar 2030,9h00,14 Mar 2030,13h30\n"
        "15 Mar 2030,12h00,15 Mar 2030,24h00",
        "arrival_date,arrival_time,departure_date,departure_time\n20300314,09:00,20300314,13:30\n"
        "20300315,12:00,20300316,00:00",
        "start,end\n2030-03-14T09:00,2030-03-14T13:30\n2030-03-15T12:00,2030-03-15T24:00:00",
        "start,end\n14.03.2030 9.00,14.03.2030 1.30pm\n20300315T120000,15.03.2030 24:00",
    ],
)
def test_dates_and_times_of_day(table, caplog):
    assert spans(read(table, columns={"demand": 1})) == TWO_MEETINGS
    frame = pd.read_csv(io.StringIO(table), dtype=str)
    assert spans(su.Instance.from_intervals(frame, 5, {"demand": 1})) == TWO_MEETINGS
    assert not caplog.text


def test_a_list_joins_a_date_and_a_time_in_either_order():
    table = "Tag,Beginn,Ende\n14.03.2030,09:00,13:30\n15.03.2030,12:00,24:00"
    columns = {"source": ["Tag", "Beginn"], "sink": ["Ende", "Tag"], "demand": 1}
    assert spans(read(table, columns=columns)) == TWO_MEETINGS
    frame = pd.DataFrame(
        {
            "Tag": pd.to_datetime(["2030-03-14", "2030-03-15"]),
            "Beginn": [dt.time(9), dt.time(12)],
            "Ende": pd.to_timedelta(["13:30:00", "24:00:00"]),
        }
    )
    assert spans(su.Instance.from_intervals(frame, 5, columns)) == TWO_MEETINGS


def test_a_night_shift_ends_on_the_next_day():
    assert spans(read("date,start,end,size\n2030-03-14,22:00,06:00,1")) == [(at(14, 22), at(15, 6))]


def test_without_a_date_the_day_ends_after_every_other_time():
    assert spans(read("start,end,size\n23:59:59,24:00,1")) == [(dt.time(23, 59, 59), dt.time.max)]


@pytest.mark.parametrize(
    ("written", "minutes_east"),
    [
        ("2030-03-04 10:00 GMT+0100", 60),
        ("2030-03-04 10:00 UTC+3", 180),
        ("2030-03-04 10:00 utc-3", -180),
        ("2030-03-04 10:00 UTC\u221205:00", -300),
        ("2030-03-04 10:00:00GMT+5:30", 330),
        ("2030-03-04 10:00 (UTC+01:00)", 60),
        ("2030-03-04 10:00 UTC +2", 120),
        ("4 Mar 2030 10am GMT+1", 60),
        ("Mon Mar 04 2030 10:00:00 GMT+0100 (Central European Standard Time)", 60),
        ("Mon, 04 Mar 2030 10:00:00 -0800 PST", -480),
        ("Mon Mar 4 10:00:00 UTC 2030", 0),
        ("2030-03-04T10:00:00.000+01:00[Europe/Paris]", 60),
        ("20300304T100000Z", 0),
    ],
)
def test_an_offset_counts_east_of_greenwich(written, minutes_east):
    start = read(f'start,end,size\n"{written}",2031-01-01T00:00Z,1').tasks[1].source
    assert (start.replace(tzinfo=None), start.utcoffset()) == (at(4, 10), dt.timedelta(minutes=minutes_east))


@pytest.mark.parametrize("as_python", [False, True])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "dateutil/Europe/Berlin", ZoneInfo("Europe/Berlin")])
@pytest.mark.parametrize("night", ["2030-10-26 23:00", "2030-03-30 23:00"])
def test_two_zones_across_a_change_of_the_clocks(night, zone, as_python):
    utc = pd.date_range(night, periods=9, freq="30min", tz="UTC")
    local = utc.tz_convert(zone)
    local = pd.Series(local.to_pydatetime(), dtype=object).array if as_python else local
    for tasks, steps in ((local, utc), (utc, local)):
        sessions = pd.DataFrame({"start": pd.Series(tasks[:-1]), "end": pd.Series(tasks[1:]), "demand": 1})
        assert capacities(su.Instance.from_intervals(sessions, list(zip(steps, range(9))))) == list(range(8))


STAY = "start,end,size\n2030-02-27,2030-04-02,1"


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        (
            "2030-03-01,2030-03-10,9\n2030-03-20,2030-03-30,8",
            {(2, 27): 0, (3, 1): 9, (3, 10): 0, (3, 20): 8, (3, 30): 0},
        ),
        ("2030-03-10,,8\n2030-02-01,2030-03-10,9", {(2, 27): 9, (3, 10): 8}),
        ("2030-02-01,2030-02-28,9\n2030-03-01,2030-03-31,8", {(2, 27): 9, (3, 1): 8, (4, 1): 0}),
        ("2030-01-01,2031-01-01,9\n2030-03-05,2030-03-07,2", {(2, 27): 9, (3, 5): 2, (3, 7): 9}),
        ("2030-01-01,2030-03-01,8\n2030-03-01,open,9", {(2, 27): 8, (3, 1): 9}),
    ],
)
def test_a_capacity_table_with_ends(periods, expected):
    tree = read(STAY, io.StringIO("from,to,capacity\n" + periods)).tree
    assert {(u.month, u.day): capacity for u, _, capacity in tree.edges(data="capacity")} == expected


def test_opening_hours_by_resource():
    hours = io.StringIO("date,from,to,capacity_cpu,capacity_ram\n2030-03-14,08:00,18:00,4,16")
    instance = read("start,end,cpu,ram\n2030-03-14 17:00,2030-03-14 19:00,1,1", hours)
    assert capacities(instance) == [{"cpu": 4, "ram": 16}, {"cpu": 0, "ram": 0}]


@pytest.mark.parametrize(
    "price", ["24.00 EUR", "EUR 24", "24,00 \u20ac", "US$24.00", "24 kr", "CHF24.00", "24 z\u0142"]
)
def test_a_price_with_a_currency(price):
    assert read(f"start;end;size;Price\n0;1;1;{price}").tasks[1].profit == 24


@pytest.mark.parametrize(
    "totals", ["Total,,,5,30", ",Grand total,,,30", ",,,5,30", "Summe:,,,,", ",,TOTAL,5,30", "March total,,,5,"]
)
def test_a_row_of_totals_is_no_task(totals):
    table = "id,start,end,size,value\nTotal,2030-03-14,2030-03-15,2,10\nb,2030-03-14,2030-03-16,3,20\n"
    assert read(table + totals) == read(table)
    assert su.Instance.from_intervals(pd.read_csv(io.StringIO(table + totals)), 5) == read(table)


def test_totals_of_a_frame_and_of_edges():
    frame = pd.DataFrame({"start": ["2030-03-14"], "end": ["2030-03-15"], "size": [2]})
    frame.loc["Total"] = frame.sum(numeric_only=True)
    assert list(su.Instance.from_intervals(frame, 5).tasks) == [0]
    edges, tasks = "u,v,capacity\nTotal,Sum,4\nTotal,,4", "id,source,sink,demand\nt,Total,Sum,1"
    assert list(su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks)).tree) == ["Total", "Sum"]


def test_constants_and_columns_that_are_switched_off(caplog):
    table = "name,start,end,price,1\na,0,1,7,3\na,0,1,8,4"
    instance = read(table, columns={"demand": 2.5, "profit": None, "id": None})
    assert dict(instance.tasks) == {1: su.Task(0, 1, 2.5), 2: su.Task(0, 1, 2.5)}
    assert not caplog.text
    assert read(table, columns={"demand": 1, "id": None}).tasks[2] == su.Task(0, 1, 4, 8)
    by_resource = {"demand": {"rooms": 2, "beds": "price"}, "id": None}
    assert read(table, {"rooms": 5, "beds": 9}, columns=by_resource).tasks[1].demand == {"rooms": 2, "beds": 7}
    files = io.StringIO("u,v\na,b"), io.StringIO("id,source,sink\nt,a,b")
    tree = su.Instance.from_csv(*files, {"capacity": 3, "demand": 2, "profit": 0})
    assert (capacities(tree), tree.tasks["t"]) == ([3], su.Task("a", "b", 2, 0))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("start,end\n0,1", {}, r"no column 'demand'.*columns=\{'demand': 1\}"),
        ("start,end\n0,1", {"columns": {"demand": None}}, "'demand' cannot be None"),
        ("start,end\n0,1", {"columns": {"demand": -1}}, "line 2: the demand is negative"),
        ("start,end,size\n0,1,1", {"columns": {"profit": ["start", "end"]}}, "'profit' cannot be"),
        ("d,t,end,size\n2030-03-14,9,1,1", {"columns": {"source": ["d", "time"]}}, "no column 'time'"),
        ("date,start,end,size\n2030-03-14,09:00,10:00,1\n,09:00,10:00,1", {}, "line 3: the cell for 'source date'"),
        ("date,start,end,size\n2030-03-14,09:00,10:00,1\n2030-03-14,09:00,,1", {}, "line 3: the cell for 'sink'"),
        ("start,end,size\n2030-03-14 22:00,2030-03-14 24:30,1", {}, "line 2: '2030-03-14 24:30' is neither"),
        ("start,end,size\n2030-03-14 10:00 CET+1,2030-03-15,1", {}, "the zone CET can mean several"),
        ("start,end,size\n2030-03-14 10:00 UTC+31,2030-03-15,1", {}, "no offset from UTC"),
        ("start,end,size\n0,1,2\n0,1,3\n,,4", {}, "line 4: the cell for 'source' is empty"),
        ("start,end,size\n0,1,2", {"capacity": io.StringIO("from,to,capacity\n5,2,1")}, "line 2: it ends at 2"),
    ],
)
def test_errors_name_their_cause(table, options, message):
    with pytest.raises(ValueError, match=message):
        read(table, **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_workbook_of_bookings(tmp_path):
    rows = [
        ["Bookings, March"],
        [],
        ["Ref", "Date", "Start", "End", "Price"],
        [7, dt.date(2030, 3, 14), dt.time(9), dt.time(13, 30), 1.125],
        ["007", at(15), "12:00", dt.timedelta(hours=24), "24.00 EUR"],
        ["Total", None, None, None, "=SUM(E4:E5)"],
    ]
    (tmp_path / "stays.xlsx").write_bytes(workbook(notes=[["Draft"]], stays=rows))
    instance = su.Instance.from_intervals(tmp_path / "stays.xlsx", 40, columns={"demand": 1})
    assert dict(instance.tasks) == {"7": su.Task(*TWO_MEETINGS[0], 1, 1.125), "007": su.Task(*TWO_MEETINGS[1], 1, 24)}


def test_one_workbook_with_edges_and_tasks():
    edges, tasks = [["u", "v", "capacity"], [1, 2.0, 10]], [["id", "source", "sink", "demand"], ["t", "1", 2, 1.5]]
    data = workbook(links=edges, requests=tasks)
    assert su.Instance.from_csv(io.BytesIO(data), io.BytesIO(data)).tasks["t"] == su.Task("1", "2", 1.5)
    with pytest.raises(ValueError, match="sheet 'requests', line 3: the cell under 'demand' is a formula"):
        su.Instance.from_csv(io.BytesIO(data), io.BytesIO(workbook(requests=[*tasks, ["s", 1, 2, "=1+1"]])))


def test_what_keeps_a_workbook_from_being_read_is_named(monkeypatch):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("stays.csv", "start,end")
    with pytest.raises(ValueError, match=r"no \.xlsx workbook"):
        su.Instance.from_intervals(io.BytesIO(archive.getvalue()), 1)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        su.Instance.from_intervals(io.BytesIO(archive.getvalue()), 1)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%a %b %d %Y %H:%M:%S GMT+0100", "%Y-%m-%dT%H:%M:%S+02:00"])
def test_each_distinct_day_is_parsed_once(form):
    dates._read_day.cache_clear()
    starts = [at(13) + dt.timedelta(minutes=k) for k in range(2000)]
    instance = read(
        "start,end,size\n" + "\n".join(f"{t:{form}},{starts[-1]:{form}},1" for t in starts), inclusive=False
    )
    assert [task.source.replace(tzinfo=None) for task in instance.tasks.values()] == starts
    assert dates._read_day.cache_info().misses == 2


def test_merged_cells_count_for_all_that_they_cover():
    book = openpyxl.Workbook()
    rows = [["March"], ["id", "start", "end", "cpu", "ram", "bag"], ["a", 8, 12, 4, 8, "x"], ["b", None, None, 2]]
    for row in [*rows, ["c", 1, 2, 3], ["Total", None, None, 9]]:
        book.active.append(row)
    for cells in ("A1:F1", "B3:B4", "C3:C4", "E3:E4", "F3:F4", "D5:E5", "A6:C6"):
        book.active.merge_cells(cells)
    book.save(file := io.BytesIO())
    assert dict(su.Instance.from_intervals(io.BytesIO(file.getvalue()), {"cpu": 8, "ram": 8}).tasks) == {
        "a": su.Task(8, 12, {"cpu": 4, "ram": 8}, bag="x"),
        "b": su.Task(8, 12, {"cpu": 2, "ram": 8}, bag="x"),
        "c": su.Task(1, 2, {"cpu": 3, "ram": 3}),
    }


@pytest.mark.parametrize(("cell", "message"), [("=A2", "a formula with no saved value"), ("#REF!", "error #REF!")])
def test_a_cell_without_a_value_is_not_an_empty_one(cell, message):
    def read_with(heading):
        data = workbook(stays=[["start", "end", "size", heading], [0, 1, 1, cell]])
        return su.Instance.from_intervals(io.BytesIO(data), 1)

    assert read_with("note").tasks[1] == su.Task(0, 1, 1)
    for heading in ("bag", "Revenue"):
        with pytest.raises(ValueError, match=f"line 2: the cell under '{heading}' is .*{message}"):
            read_with(heading)


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_midnight_in_either_calendar(epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["date", "start", "end", "demand"])
    book.active.append([dt.date(2030, 3, 4), 0.5, 1, 1])
    book.active["B2"].number_format = book.active["C2"].number_format = "h:mm"
    book.save(file := io.BytesIO())
    assert spans(su.Instance.from_intervals(io.BytesIO(file.getvalue()), 1)) == [(at(4, 12), at(5))]


def test_a_second_sheet_of_tasks_is_not_dropped():
    data = workbook(Jan=[["start", "end", "demand"], [0, 1, 1]], Feb=[["From", "To", "Size"], [2, 3, 1]])
    with pytest.raises(ValueError, match=r"'Jan' and 'Feb' both .* sheet='Jan'"):
        su.Instance.from_intervals(io.BytesIO(data), 1)
    assert spans(su.Instance.from_intervals(io.BytesIO(data), 1, sheet="Feb")) == [(2, 3)]
    with pytest.raises(ValueError, match=r"nothing on sheet='March'\. Its sheets are 'Sheet', 'Jan', 'Feb'"):
        su.Instance.from_intervals(io.BytesIO(data), 1, sheet="March")


def test_dates_of_which_a_spreadsheet_has_converted_only_some():
    rows = [["start", "end", "size"], [dt.date(2030, 4, 3), dt.date(2030, 5, 3), 1], ["25/03/2030", "26/03/2030", 1]]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    for table in (io.BytesIO(workbook(stays=rows)), pd.DataFrame(rows[1:], columns=rows[0]), io.StringIO(text)):
        with pytest.raises(ValueError, match="converted only the dates whose day is 12 or less"):
            su.Instance.from_intervals(table, 1, dayfirst=True)
    assert len(read(text, as_written="times").tasks) == len(read(text.replace("05-03", "05-13")).tasks) == 2
