"""Files with the headings of format version 1 read as they did at 8294bae.

That release ignored all other columns. One that may be the profit now is the profit, unless it is switched off.
"""

import io

import pytest

import pyomo_subufp as su

PLAIN = {"t": su.Task("a", "b", 1.5)}


def read(tasks, edges="u,v,capacity\na,b,10\n", **options):
    return dict(su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks), **options).tasks)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("bag (kg)", "20"),
        ("#bag", "20"),
        ("size,from,to,name", "9,b,a,x"),
        ("demand_cpu,demand_ram", "2,3"),
        ("price", "inf"),
        ("price", ""),
    ],
)
def test_an_extra_column_changes_nothing(headings, cells):
    assert read(f"id,source,sink,demand,{headings}\nt,a,b,1.500,{cells}\n") == PLAIN


@pytest.mark.parametrize(
    ("headings", "cells"), [("fee", "3"), ("price", '"1,500"'), ("price", '"12\nor so"'), ("price,price", "2,3")]
)
def test_a_profit_that_is_switched_off(headings, cells):
    assert read(f"id,source,sink,demand,{headings}\nt,a,b,1.500,{cells}\n", columns={"profit": None}) == PLAIN


def test_a_price_is_the_profit_and_changes_no_other_number():
    table = 'id,source,sink,demand,price\nt,a,b,1.500,"2,5"\n'
    assert read(table, columns={"profit": "price"}, decimal=",") == {"t": su.Task("a", "b", 1500, 2.5)}
    instance = su.Instance.from_csv(io.StringIO("u,v,capacity\na,b,2.500\n"), io.StringIO(table))
    assert (instance.tasks["t"], instance.tree.edges["a", "b"]) == (su.Task("a", "b", 1.5, 2.5), {"capacity": 2.5})


def test_exact_headings_beat_captions_above_them():
    assert read("Name,From,To,Size\nid,source,sink,demand\nt,a,b,1.5\n", "From,To,Limit\nu,v,capacity\na,b,10") == PLAIN


def test_a_day_without_requests():
    assert read("id,source,sink,demand\n") == {}
