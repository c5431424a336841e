import io
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_subufp as su
from pyomo_subufp.io import files, sheets

EDGES = "u,v,capacity\n007,Malmö,1250.5\n007,7,inf\n"
TASKS = "id,source,sink,demand,profit,bag\n01,7,Malmö,2.25,1200,\n1,007,7,3,-4,x\n"
CLEAN = su.Instance(
    nx.Graph([("007", "Malmö", {"capacity": 1250.5}), ("007", "7", {"capacity": math.inf})]),
    {"01": su.Task("7", "Malmö", 2.25, 1200), "1": su.Task("007", "7", 3, -4, "x")},
)


@pytest.fixture
def read(tmp_path):
    def read(edges=EDGES, tasks=TASKS, saved_as="utf-8", **options):
        for name, content in (("edges.csv", edges), ("tasks.csv", tasks)):
            (tmp_path / name).write_bytes(content.encode(saved_as))
        return su.Instance.from_csv(tmp_path / "edges.csv", str(tmp_path / "tasks.csv"), **options)

    return read


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, codec):
    assert read(saved_as=codec) == CLEAN


@pytest.mark.parametrize(
    ("name", "codec"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("東京", "cp932"), ("Αθήνα", "cp1253")]
)
def test_other_code_pages(read, name, codec):
    pair = EDGES.replace("Malmö", name), TASKS.replace("Malmö", name)
    assert read(*pair, saved_as=codec, encoding=codec).tasks["01"].sink == read(*pair).tasks["01"].sink == name
    with pytest.raises(ValueError, match=r"edges.csv: the text is not valid utf-8"):
        read(*pair, saved_as=codec, encoding="utf-8")


def test_text_that_is_not_western_asks_for_its_code_page(read):
    with pytest.raises(ValueError, match=r"edges.csv: .*encoding="):
        read(EDGES.replace("Malmö", "Москва"), "", saved_as="cp1251")


def test_a_long_file_in_utf_8_with_few_accents(read):
    rows = "".join(f"t{k},7,007,1,1\n" for k in range(3000))
    assert "É" in read(tasks=f"id,source,sink,demand,profit\nx,7,007,1,24 €\n{rows}É,7,007,1,1\n").tasks


def continental(content):
    return content.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "save",
    [
        lambda s: s.replace(",", ";"),
        lambda s: s.replace(",", "\t"),
        lambda s: s.replace("\n", "\r\n"),
        lambda s: s.replace("\n", "\r"),
        lambda s: s.rstrip("\n"),
        lambda s: s.replace(",", " , "),
        lambda s: s.replace("Malmö", ' "Malmö" '),
        lambda s: s.replace("ö", "o\u0308"),
        lambda s: s.replace("007", '"=""007"""'),
        lambda s: s.replace("\n", "\n\n,,\n"),
        lambda s: s.replace("\n", ",,\n"),
        lambda s: s.replace("\n", ',"a note,\nlong"\n').replace('"a note,\nlong"', "note", 1),
        lambda s: 'Plan "B; 2030, draft\n\n' + s,
        lambda s: "sep=;\n" + continental(s),
        lambda s: s.split("\n")[0].upper() + s[s.index("\n") :],
        lambda s: "".join(",".join(line.split(",")[::-1]) + "\n" for line in s.splitlines()),
        lambda s: s.replace("1250.5", '"1,250.5"').replace("1200", '"1,200"'),
        lambda s: continental(s).replace("1250", "1.250").replace("1200", "1.200"),
        lambda s: continental(s).replace("1250", "1\u202f250").replace("1200", "1,2E+03"),
        lambda s: s.replace("1250", "1'250"),
    ],
)
def test_files_as_people_save_them(read, save):
    assert read(save(EDGES), save(TASKS)) == CLEAN


@pytest.mark.parametrize(
    ("edges", "tasks", "message"),
    [
        (EDGES.replace("1250.5", '"1,000"'), TASKS, "edges.csv, line 2: the capacity '1,000' is ambiguous"),
        ("u;v;capacity\n\na;b;1.000\n", TASKS, "edges.csv, line 3: the capacity '1.000' is ambiguous"),
        (EDGES.replace("1250.5", "1250,5"), TASKS, "edges.csv, line 2: 4 cells under 3 headings"),
        (EDGES, TASKS.replace("2.25", "2,25"), "tasks.csv, line 2: 7 cells under 6 headings"),
        (EDGES.replace("1250.5", ""), TASKS, "edges.csv, line 2: the cell for 'capacity' is empty"),
        (EDGES, TASKS.replace("-4", ""), "tasks.csv, line 3: the cell for 'profit' is empty"),
        (EDGES.replace("1250.5", "12 kW"), TASKS, "line 2: the capacity '12 kW' is not a number"),
        (EDGES.replace("1250.5", "nan"), TASKS, "line 2: the capacity 'nan' is not a number"),
        (EDGES.replace("1250.5", "-3"), TASKS, "line 2: the capacity is negative"),
        (EDGES + "7,007,3\n", TASKS, r"edges.csv, line 4: the edge \('7', '007'\) is repeated from line 3"),
        (EDGES + "7,Malmö,3\n", TASKS, "edges.csv: the graph is not a tree: it has the cycle"),
        (EDGES, TASKS + "01,7,7,1,1,\n", "tasks.csv, line 4: the id '01' is repeated from line 2"),
        (EDGES, TASKS.replace("01,7", "01,07"), "tasks.csv, line 2: the source '07' of task '01' is not a node in"),
        (EDGES, TASKS.replace("1200,", '1200,"'), "tasks.csv, line 2: a quotation mark"),
        (
            EDGES.replace("capacity", "size"),
            TASKS,
            "edges.csv, line 1: there is no column 'capacity' among 'u', 'v', 'size'",
        ),
        (EDGES, TASKS.replace("profit", "Demand"), "two columns headed 'demand'"),
        ("", TASKS, "there is no column 'u'"),
    ],
)
def test_errors_name_file_line_and_cause(read, edges, tasks, message):
    with pytest.raises(ValueError, match=message):
        read(edges, tasks)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"), [('"1,250"', ".", 1250), ('"1,250"', ",", 1.25), ("1.250", None, 1.25)]
)
def test_decimal_settles_ambiguity(read, cell, decimal, value):
    instance = read(EDGES.replace("1250.5", cell), TASKS.replace("2.25", "2"), decimal=decimal)
    assert instance.tree.edges["007", "Malmö"]["capacity"] == value


def test_own_headings(read, caplog):
    edges, tasks = EDGES.replace("capacity", "Max kW"), TASKS.replace("profit", "Profit (EUR)")
    assert read(edges, tasks, columns={"capacity": "max kw", "profit": "Profit (EUR)"}) == CLEAN
    assert read(EDGES, tasks) == CLEAN
    assert not caplog.text
    with pytest.raises(ValueError, match="no column 'worth'"):
        read(columns={"profit": "worth"})
    with pytest.raises(ValueError, match="'capacty' is none of"):
        read(columns={"capacty": "Max kW"})


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 10)
    with pytest.raises(ValueError, match="past the limit of 10 rows"):
        read(tasks=TASKS + "\n" * 200)
    monkeypatch.setattr(files, "MOST_BYTES", 20)
    with pytest.raises(ValueError, match="larger than the limit of 20 bytes"):
        read()


def test_frames():
    labels = dict.fromkeys(["u", "v", "id", "source", "sink"], str)
    edges, tasks = (pd.read_csv(io.StringIO(content), dtype=labels) for content in (EDGES, TASKS))
    assert su.Instance.from_frames(edges, tasks) == CLEAN
    assert su.Instance.from_frames(edges, tasks.set_index("id").convert_dtypes()) == CLEAN
    assert su.Instance.from_frames(edges, tasks.astype({"demand": np.float32}).rename(columns=str.upper)) == CLEAN
    with pytest.raises(ValueError, match="tasks, row 1: the cell for 'demand' is empty"):
        su.Instance.from_frames(edges, tasks.assign(demand=[1, np.nan]))


NOTED = "id,source,sink,demand,{}\nt,7,007,1,{}\ns,7,007,2,x\nr,7,007,2,{}\n"


def test_a_stray_quote_in_an_extra_column_swallows_no_rows(read):
    with pytest.raises(ValueError, match=r"tasks.csv, line 2: a quotation mark"):
        read(tasks=NOTED.format("note", '"urgent', 'pipe 3"'))
    assert list(read(tasks=NOTED.format('"note', "", "")).tasks) == ["t", "s", "r"]
    assert list(read(tasks=NOTED.format("note", '"two\nlines, really"', "")).tasks) == ["t", "s", "r"]


def test_wrapped_headings(read):
    assert read(EDGES.replace("capacity", '"max\nload"'), columns={"capacity": "max load"}) == CLEAN


def test_decimal_commas_in_one_table_make_a_lone_point_in_the_other_ambiguous():
    edges = pd.DataFrame({"u": [1], "v": [2], "capacity": ["1.000"]})
    tasks = pd.DataFrame({"id": ["t"], "source": 1, "sink": 2, "demand": "4,5", "bag": "g"})
    with pytest.raises(ValueError, match="ambiguous"):
        su.Instance.from_frames(edges, tasks)
    instance = su.Instance.from_frames(
        edges, tasks.set_index("id", drop=False).set_index("bag", append=True), decimal=","
    )
    assert instance.tree.edges[1, 2]["capacity"] == 1000 and instance.tasks["t"] == su.Task(1, 2, 4.5, bag="g")
