"""A table that could mean two things is refused with the option that settles it. One that is clear is read."""

import io
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import pyomo_subufp as su

HOUR = timedelta(hours=1)
LINK = "u,v,capacity\na,b,10"
RING = "u,v,capacity\na,b,1\nb,c,1\nc,a,1"
TRIP = "source,sink,demand\nb,a,1"


def timeline(tasks, capacity=5, **options):
    capacity = io.StringIO(capacity) if isinstance(capacity, str) else capacity
    return su.Instance.from_intervals(io.StringIO(tasks), capacity, **options)


def network(tasks, edges=LINK, **options):
    return su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks), **options)


def limits(instance):
    return {(u, v): capacity for u, v, capacity in instance.tree.edges(data="capacity")}


@pytest.mark.parametrize(
    ("read", "tasks", "given", "cause", "option"),
    [
        (timeline, "start,end,size,Revenue\n0,2,6,100\n0,2,5,", {}, "line 3: .*empty", {"columns": {"profit": None}}),
        (timeline, "start,end,size,Fee\n0,2,6,100\n0,2,5,tbd", {}, "line 3: .*'tbd'", {"columns": {"profit": None}}),
        (timeline, "start,end,size,Fee\n" + "0,2,6,\n" * 300 + "0,2,5,7", {}, "empty", {"columns": {"profit": None}}),
        (timeline, "start,end,size,Price,Revenue\n0,2,6,1,6", {}, "'Revenue' may be", {"columns": {"profit": "Price"}}),
        (timeline, "start,end,size,Total profit\n0,2,6,1", {}, "may be the profit", {"columns": {"profit": None}}),
        (timeline, "start,end,size,Group\n0,2,6,x\n0,2,6,x", {}, "may name bags", {"columns": {"bag": None}}),
        (timeline, "start,end,size,bag\n0,2,6,NA\n0,2,6,NA", {}, "line 2: 'NA' may be", {"as_written": "labels"}),
        (timeline, "start,end,size,price\n0,1,1,2 EUR\n0,1,1,3 JPY", {}, "'EUR', 'JPY'", {"as_written": "units"}),
        (timeline, "start,end,size\n05.03,05.04,6", {}, "'05.03' may be dates", {"decimal": "."}),
        (
            timeline,
            "start,end,size,Hours\n47556,47560,1,2",
            {"columns": {"duration": "Hours"}},
            "may be dates",
            {"decimal": "."},
        ),
        (timeline, "start,end,size\n04 03 2030,05 03 2030,6", {}, "ambiguous", {"dayfirst": True}),
        (timeline, "start,end,size\n2030-03-01,2030-03-01,6", {}, "line 2: .*no capacity", {"inclusive": False}),
        (timeline, "start,end,size,Duration\n0,9,1,3", {}, "'Duration' is not", {"columns": {"duration": None}}),
        (
            timeline,
            "start,end,size,Booked\n9:00,10:00,1,2030-03-14\n9:00,10:00,1,2030-03-15",
            {},
            "'Booked' may belong",
            {"as_written": "times"},
        ),
        (
            timeline,
            "start,end,size,TZ\n2030-03-14 9:00,2030-03-15,1,Asia/Tokyo\n2030-03-14 9:00,2030-03-15,1,Europe/Rome",
            {},
            "'TZ' may belong",
            {"as_written": "times"},
        ),
        (
            timeline,
            "start,end,size\n12,13,6",
            {"capacity": "from,to,cap\n8,12,9\n13,17,9"},
            "8 to 12",
            {"inclusive": False},
        ),
        (
            timeline,
            "start,end,size\n9,13,6",
            {"capacity": "from,to,cap\n8,14,3\n12,18,4"},
            "in part",
            {"overlap": "last"},
        ),
        (
            network,
            "source,sink,demand,profit,bag\na,b,1,1,500\na,b,1,900",
            {},
            "line 2: .*1,500",
            {"as_written": "cells"},
        ),
        (
            network,
            "source,sink,demand,demand_ram\na,b,6,100",
            {"edges": "u,v,capacity,capacity_ram\na,b,10,4"},
            "'demand_ram' may be",
            {"columns": {"demand": "demand"}},
        ),
        (network, "from,to,Size (Gb)\na,b,1", {"edges": "u,v,Limit (GB)\na,b,9"}, "unit of", {"as_written": "units"}),
        (network, "from,to,Size (m2)\na,b,1", {"edges": "u,v,Limit (km2)\na,b,9"}, "unit of", {"as_written": "units"}),
        (network, "from,to,Size (kWh)\na,b,1", {"edges": "u,v,Limit (kW)\na,b,9"}, "unit of", {"as_written": "units"}),
        (network, TRIP, {"edges": RING + "\nA,c,1", "routes": 2}, "'a' and 'A'", {"as_written": "labels"}),
        (network, TRIP, {"edges": RING + "\na,c,1", "routes": 2, "duplex": True}, "one-way", {"one_way": True}),
        (network, TRIP, {"edges": RING.replace("u,v", "tail,head"), "routes": 2}, "one-way", {"one_way": False}),
        (network, TRIP, {"edges": RING.replace("ty\n", "ty,oneway\n"), "routes": 2}, "'oneway'", {"one_way": True}),
    ],
)
def test_refused_until_an_option_settles_it(read, tasks, given, cause, option):
    with pytest.raises(ValueError, match=cause) as refusal:
        read(tasks, **given)
    assert f"{next(iter(option))}=" in str(refusal.value)
    assert read(tasks, **given, **option).tasks


@pytest.mark.parametrize(
    "extra",
    [
        "Value\n0,2,1,high\n0,2,1,low",
        "Group\n0,2,1,x\n0,2,1,y",
        "Duration\n0,2,1,2\n0,2,1,2",
        "Booked\n0,2,1,2030-03-14\n0,2,1,2030-03-15",
    ],
)
def test_a_column_that_cannot_change_the_result_is_left_out(extra):
    assert timeline(f"start,end,size,{extra}") == timeline("start,end,size\n0,2,1\n0,2,1")


@pytest.mark.parametrize("arguments", [{}, {"duplex": True}, {"routes": 2}])
def test_one_file_has_one_meaning(arguments):
    assert dict(network("source,sink,demand,fee\na,b,6,100", **arguments).tasks) == {1: su.Task("a", "b", 6, 100)}


def test_one_way_arcs_are_kept_or_doubled_as_asked():
    assert network(TRIP, RING, routes=1, one_way=True)._data.options.routes == [(("b", "c", "a"),)]
    assert network(TRIP, RING, routes=1, duplex=True)._data.options.routes == [(("b", "a"),)]


@pytest.mark.parametrize(
    ("capacity", "demand", "expected"),
    [
        ("Capacity (Mbit/s)", "Demand (Gbit/s)", 1500),
        ("Capacity [Mbps]", "Demand (Gb/s)", 1500),
        ("CAPACITY (MBIT/S)", "Demand\uff08Gbit/s\uff09", 1500),
        ("capacity_mbps", "demand_gbps", 1500),
        ("Capacity (kW)", "Load (W)", 0.0015),
        ("Capacity (MW)", "Load (mW)", 1.5e-9),
        ("Capacity (KW)", "Load (kw)", 1.5),
        ("Capacity (MiB)", "Size (GiB)", 1536),
        ("Capacity (h)", "Load (min)", 0.025),
        ("Capacity (Rooms)", "Size (room)", 1.5),
        ("Capacity (beds)", "Size", 1.5),
    ],
)
def test_a_demand_is_put_into_the_unit_of_its_capacity(capacity, demand, expected):
    tasks = f"from,to,{demand}\n0,1,1.5"
    assert network(tasks, f"u,v,{capacity}\n0,1,9").tasks[1].demand == expected
    assert timeline(tasks, f"time,{capacity}\n0,9").tasks[1].demand == expected
    assert network(tasks, f"u,v,{capacity}\n0,1,9", as_written="units").tasks[1].demand == 1.5


def test_each_resource_has_its_own_unit():
    instance = network(
        "from,to,Demand (cpu),RAM (GB)\na,b,2,3", "u,v,capacity_cpu (cores),capacity_ram (MB)\na,b,4,8000"
    )
    assert instance.tasks[1].demand == {"cpu": 2, "ram": 3000}


@pytest.mark.parametrize(
    ("heading", "cell", "minutes"),
    [
        ("Hours", "1.125", 67.5),
        ("Min nights", "2", 2880),
        ("duration_min", "90", 90),
        ("length", '"1,440 min"', 1440),
        ("length", "1h 30m", 90),
        ("length", "1h30", 90),
        ("length", "PT1H30M", 90),
        ("length", '"1 day, 2:00:00"', 1560),
        ("length", "1:30", 90),
        ("Run time (mm:ss)", "45:30", 45.5),
        ("Run time (min)", "45:30", 45.5),
        ("Run time (mm:ss)", "00:45:30", 45.5),
        ("Timelimit", "1-02:00:00", 1560),
        ("Timelimit", "1-02", 1560),
    ],
)
def test_durations_as_people_write_them(heading, cell, minutes):
    table = f"start,end,size,{heading}\n2030-03-04 00:00,2030-03-09 00:00,1,{cell}"
    instance = timeline(table, columns={"duration": heading}, step=HOUR, decimal=".")
    assert instance.tasks[1].duration == timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("Min stay", ["2"], "has no unit"),
        ("length", ['"1,440 min"'], "is ambiguous"),
        ("Timelimit", ["45:30", "1-00:00:00"], "hours or with minutes"),
        ("Run time (mm:ss)", ["45:30:00"], "hours or with minutes"),
    ],
)
def test_unclear_durations(heading, cells, message):
    table = f"start,end,size,{heading}" + "".join(f"\n2030-03-04 08:00,2030-03-09 08:00,1,{cell}" for cell in cells)
    with pytest.raises(ValueError, match=f"line 2: the duration .*{message}"):
        timeline(table, columns={"duration": heading}, step=HOUR)


@pytest.mark.parametrize(("heading", "cell"), [("Duration (min)", "30"), ("Duration", "30 min"), ("Duration", "0.5")])
def test_numbers_as_times_keep_one_unit(heading, cell):
    table = f"Start (h),End (min),size,{heading}\n8,600,1,{cell}"
    instance = timeline(table, "time (d),capacity\n0,1\n0.375,2", columns={"duration": heading}, step=0.5)
    assert (instance.tasks[1], limits(instance)[9, 9.5]) == (su.Task(8, 10, 1, duration=0.5), 2)


@pytest.mark.parametrize(
    ("start", "last", "step", "end"),
    [
        (3, 3, None, 4),
        (0, 30, 15, 45),
        (date(2030, 3, 1), date(2030, 3, 1), None, date(2030, 3, 2)),
        (pd.Timestamp("2030-03-01"), pd.Timestamp("2030-03-02"), None, datetime(2030, 3, 3)),
        (np.datetime64("2030-03-01"), np.datetime64("2030-03-02"), None, np.datetime64("2030-03-03")),
        (datetime(2030, 3, 1, 8), datetime(2030, 3, 1, 8, 59), None, datetime(2030, 3, 1, 9)),
        (datetime(2030, 3, 1, 8), datetime(2030, 3, 1, 10), HOUR, datetime(2030, 3, 1, 11)),
    ],
)
def test_inclusive_ends(start, last, step, end):
    for tasks in (
        {0: su.Task(start, last, 1)},
        pd.DataFrame({"start": [start], "end": [last], "size": 1}, dtype=object),
    ):
        assert su.Instance.from_intervals(tasks, 1, inclusive=True, step=step).tasks[0] == su.Task(start, end, 1)


def test_inclusive_ends_of_capacities():
    hours = "from,to,capacity\n8,12,9\n13,17,7"
    assert limits(timeline("start,end,size\n12,17,6", hours, inclusive=True)) == {(12, 13): 9, (13, 18): 7}
    assert limits(timeline("start,end,size\n12,17,6", hours, inclusive=False)) == {(12, 13): 0, (13, 17): 7}
    with pytest.raises(ValueError, match=r"length of a last step.*step="):
        timeline("start,end,size\n0,1.5,6", inclusive=True)
