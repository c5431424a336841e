"""Timelines and resources from tables, and what would otherwise be misread."""

import datetime as dt
import io

import pandas as pd
import pytest

import pyomo_subufp as su

DAY = [dt.date(2030, 3, day) for day in range(1, 32)]
CLEAN = su.Instance.from_intervals({"a": su.Task(DAY[1], DAY[12], 3, 1200), "b": su.Task(DAY[3], DAY[4], 2.5, 7)}, 5)


def bookings(form="%Y-%m-%d", header="id,source,sink,demand,profit"):
    rows = [f'{name},"{t.source:{form}}","{t.sink:{form}}",{t.demand},{t.profit}' for name, t in CLEAN.tasks.items()]
    return "\n".join([header, *rows])


def read(content, capacity=5, **options):
    return su.Instance.from_intervals(io.StringIO(content), capacity, **options)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%Y/%m/%d",
        "%d %m %Y",
        "%d%b%Y",
        "%Y-%b-%d",
        "%A, %dth of %B %Y",
        "%b %d, %Y",
        "%a %d %B %Y",
        "%d-%b-%y 00:00",
    ],
)
def test_dates_as_people_write_them(form):
    assert read(bookings(form)) == CLEAN


@pytest.mark.parametrize(
    "header", ["Booking,Check-in,Check-out,Qty,Revenue", "Job ID,start_date,END,demand (rooms),value"]
)
def test_synonyms(header, caplog):
    assert read(bookings(header=header)) == CLEAN
    assert read(bookings(header=header).replace("1200", '"$1,200.00"')) == CLEAN
    assert not caplog.text


def test_the_order_of_day_and_month_is_never_guessed():
    unclear = "id,source,sink,demand\na,01/02/2030,03/04/2030,1"
    with pytest.raises(ValueError, match=r"line 2: the date '01/02/2030' is ambiguous.*dayfirst=True"):
        read(unclear)
    assert read(unclear, dayfirst=True).tasks["a"].source == dt.date(2030, 2, 1)
    assert read(unclear, dayfirst=False).tasks["a"].source == dt.date(2030, 1, 2)
    assert read(unclear, {"01/13/2029": 5}).tasks["a"].source == dt.date(2030, 1, 2)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (bookings("%d/%m/%Y") + "\nc,03/14/2030,03/15/2030,1,1", {}, "has the day first, but '03/14/2030'"),
        (bookings("%d/%m/%Y"), {"dayfirst": False}, "line 2: '13/03/2030' is not a date with the month first"),
        (bookings("%d %b"), {}, "line 2: '02 Mar' is neither a number nor a date"),
        (bookings("%Y-%m-%d 10:00 CST"), {}, "the zone CST can mean several"),
        (bookings() + "\nc,2030-03-09,2030-03-08,1,1", {}, "line 4: task 'c' ends at 2030-03-08, before"),
        (bookings() + "\nc,2030-02-30,2030-03-08,1,1", {}, "line 4: '2030-02-30' is neither"),
        (bookings() + "\nc,2030-03-01,,1,1", {}, "line 4: the cell for 'sink' is empty"),
        ("id,source,sink,size,load\na,1,2,3,4", {}, "any of 'size', 'load' may be the demand"),
        ("id,source,sink,cpu\na,1,2,3", {"capacity": {"cpu": 1, "ram": 2}}, "no column 'demand_ram'"),
        (
            "id,source,sink,cpu,ram\na,1,2,3,-1",
            {"capacity": {"cpu": 1, "ram": 2}},
            "line 2: the demand for 'ram' is neg",
        ),
    ],
)
def test_errors_name_their_cause(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_default_beside_unused_columns_is_pointed_out(caplog):
    instance = read(bookings(header="Guest,source,sink,demand,Takings"))
    assert [(name, task.profit) for name, task in instance.tasks.items()] == [(1, 1), (2, 1)]
    assert "every profit is 1. To use one of 'Takings', pass" in caplog.text


def test_numbers_times_zones_and_frames():
    assert read("id;start;end;size\na;0,5;2;1").tasks["a"] == su.Task(0.5, 2, 1)
    task = read("id,start,end,size\na,2030-03-04 1:30 PM +01:00,2030-03-04T13:00:00Z,1").tasks["a"]
    assert task.sink - task.source == dt.timedelta(minutes=30)
    frame = pd.read_csv(io.StringIO(bookings()))
    assert su.Instance.from_intervals(frame, 5) == CLEAN
    stamped = pd.read_csv(io.StringIO(bookings()), parse_dates=["source", "sink"], index_col="id")
    instance = su.Instance.from_intervals(stamped, {DAY[0]: 5, DAY[5]: 4})
    assert instance.tasks["a"].source == pd.Timestamp("2030-03-02")
    assert [c for *_, c in instance.tree.edges(data="capacity")] == [5, 5, 5, 4]


def test_a_capacity_may_vary_by_time_and_resource():
    jobs = {"a": su.Task(0, 5, {"cpu": 4, "ram": 16}), "b": su.Task(2, 9, {"cpu": 1, "ram": 0})}
    clean = su.Instance.from_intervals(jobs, {"cpu": {0: 8, 4: 6}, "ram": 64})
    assert clean.tree.edges[4, 5]["capacity"] == {"cpu": 6, "ram": 64}
    assert su.Instance.from_intervals(jobs, {0: {"cpu": 8, "ram": 64}, 4: {"cpu": 6, "ram": 64}}) == clean
    rows = "\na,0,5,4,16\nb,2,9,1,"
    steps = io.StringIO("time,capacity_cpu,capacity_ram\n0,8,64\n4,6,64")
    assert read("id,start,end,CPU,RAM (GB)" + rows, steps) == clean
    columns = {"demand": {"cpu": "Cores", "ram": "GB"}}
    assert read("id,start,end,Cores,GB" + rows, {"cpu": [(0, 8), (4, 6)], "ram": 64}, columns=columns) == clean


def test_resources_and_directions_in_two_tables():
    edges = "u,v,capacity_cpu,capacity_ram\na,b,4,8\nb,a,1,2\nb,c,5,6"
    tasks = "id,source,sink,demand_cpu,ram\nt,c,a,1,2"
    instance = su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks), duplex=True)
    assert instance.tree.edges["b", "a"]["capacity"] == {"cpu": 1, "ram": 2}
    assert instance.tree.edges["c", "b"]["capacity"] == {"cpu": 5, "ram": 6}
    assert instance.tasks["t"].demand == {"cpu": 1, "ram": 2}
    assert su.Instance.from_frames(*(pd.read_csv(io.StringIO(t)) for t in (edges, tasks)), duplex=True) == instance
    with pytest.raises(ValueError, match=r"line 3: .* pass duplex=True"):
        su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks))


def test_full_width_digits_and_nodes_that_differ_only_in_case():
    edges, tasks = "u,v,capacity\nhub,mill,\uff12\uff10\nMill,hub,3", "id,source,sink,demand\nt,mill,hub,1"
    assert su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks)).tree.edges["hub", "mill"]["capacity"] == 20
