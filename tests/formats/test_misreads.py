"""What a table seems to say is used, refused, or warned of."""

import zipfile

import openpyxl
import pytest

import sidestep
from sidestep import InputError

from helpers import EXAMPLES, network_of, run

TRIANGLE = network_of("A-B B-C C-A")


def load(tmp_path, content, name="links.csv", **settings):
    (tmp_path / name).write_text(content)
    return sidestep.load_network(tmp_path / name, **settings)


def workbook(tmp_path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def rewritten(path, *replacements):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for old, _ in replacements:
        assert any(old in member for member in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, member in members.items():
            for old, new in replacements:
                member = member.replace(old, new)
            archive.writestr(name, member)
    return path


@pytest.mark.parametrize(
    "error", ["#REF!", "#DIV/0!", "#N/A", "#NAME?", "#NV", "#WERT!", "Err:502"]
)
@pytest.mark.parametrize(
    ("row", "named"),
    [(["X", "Y", "{}"], "{}"), (["X", "{}", 1], "{}"), (["{}", "", ""], "nothing in column 'b'")],
)
def test_an_error_in_a_cell_is_refused_by_name(tmp_path, error, row, named):
    rows = [["from", "to", "metric"], [error if cell == "{}" else cell for cell in row]]
    (tmp_path / "links.csv").write_text("".join(f"{','.join(map(str, it))}\n" for it in rows))
    for path in (tmp_path / "links.csv", workbook(tmp_path, *rows)):
        with pytest.raises(InputError, match=":2: ") as refusal:
            sidestep.load_network(path)
        assert named.format(error) in str(refusal.value)


@pytest.mark.parametrize(("cell", "cause"), [("#N/A", "#N/A"), ("=45*2", "formula without a")])
def test_an_unknown_volume_in_a_matrix_is_not_an_empty_cell(tmp_path, cell, cause):
    path = workbook(tmp_path, ["", "A", "B", "C"], ["A", None, 1, 2], ["B", cell, None, 3])
    with pytest.raises(InputError, match=f":3: volume is .*{cause}"):
        sidestep.load_network(TRIANGLE, demands=path)


def test_a_formula_counts_only_with_a_value_that_was_calculated(tmp_path):
    def metric(*replacements):
        path = workbook(tmp_path, ["from", "to", "metric", "notes"], ["X", "Y", "=2*3", "#REF!"])
        return sidestep.load_network(rewritten(path, *replacements)).links[0].metrics[0]

    with zipfile.ZipFile(workbook(tmp_path, ["=1"])) as archive:
        has_space = b"<v />" in archive.read("xl/worksheets/sheet1.xml")
    empty, calculated = b"<v />" if has_space else b"<v></v>", (b'fullCalcOnLoad="1"', b"")
    assert metric((empty, b"<v>6</v>")) == 6
    assert metric((empty, b"<v>0</v>"), calculated) == 0
    assert metric((b'<c r="C2"', b'<c r="C2" t="str"'), calculated) == 1
    for unsaved in (b"", b"<v>0</v>"):
        with pytest.raises(InputError, match="metric is a formula without a saved value"):
            metric((empty, unsaved))


@pytest.mark.parametrize(
    "header", ["OSPF", "IS-IS Metric", "ospf_cost", "Metric (ISIS)", "Link cost", "IGP weight"]
)
def test_a_metric_column_may_be_named_for_the_protocol(tmp_path, header):
    network = load(tmp_path, f"from,to,TE metric,{header}\nX,Y,99,7\n")
    assert (network.links[0].metrics, network.warnings) == ((7, 7), ())


@pytest.mark.parametrize(
    ("content", "metric", "warning"),
    [
        ("a,b,TE metric\nX,Y,7\n", 1, "'TE metric' of links.csv, so every metric is 1"),
        ("a,b,OSPF\nX,Y,0\nY,Z,1\n", 1, "'OSPF' of links.csv, so every metric is 1"),
        ("a,b,cost,OSPF cost\nX,Y,900,7\n", 7, "'cost' of links.csv, so the metric is that in"),
        ("a,b,metric,metric Z\nX,Y,7,9\n", 7, "'metric Z'"),
        ("a,b,metirc\nX,Y,7\n", 1, "'metirc' of links.csv, so every metric is 1"),
        ("a,b,#REF!\nXe,Ye,7\n", 1, "'#REF!' of links.csv, so every metric is 1"),
        (",from,to,\n0,X,Y,7\n", 1, "'no. 4' of links.csv, so every metric is 1"),
        ("a,b,cost (EUR)\nX,Y,900\n", 1, "'cost (EUR)' of links.csv, so every metric is 1"),
        ("a,b,Cost [k$],weight\nX,Y,900,7\n", 7, "'Cost [k$]' of links.csv, so the metric is"),
        ("a,b,Port speed A\nX,Y,10G\n", 1, "no link has a capacity"),
        ("a,b,Status\nX,Y,up\nY,Z,planned\n", 1, "every row is a working link"),
        ("a,b,SRLG\nX,Y,duct\n", 1, "makes no risk groups"),
        ("a,b,area\nX,Y,north\n", 1, "neither OSPF areas"),
        ("a,b,metric\nX,Y,n/a\nY,Z,50\n", 1, "although others have one: X--Y"),
        ("a,b,metric\nX,Y,5\nY,Z,1e20\n", 5, "vanish beside 1e+20"),
        ("a,b\nX,Y\nY,X\nY,Z\n", 1, "opposite rows as parallel links"),
        ("a,b\nLyon,Nice\nLYON,Metz\n", 1, "'LYON' apart from 'Lyon'"),
        ("a,b\nZürich,Bern\nZurich,Chur\n", 1, "'Zurich' apart from 'Zürich'"),
    ],
)
def test_what_seems_to_matter_and_is_not_used_is_warned_of(tmp_path, content, metric, warning):
    network = load(tmp_path, content)
    assert network.links[0].metrics[0] == metric
    assert [warning in each for each in network.warnings] == [True]
    assert set(network.warnings) <= set(network.assumptions)


def test_an_ordinary_file_gets_no_warning(tmp_path):
    assert not load(tmp_path, "a,b,IGP,Status,Owner\nX,Y,OSPF,up,7\nY,Z,OSPF,Up,8\n").warnings
    assert not sidestep.load_network(EXAMPLES / "metro").warnings


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("demands.csv", "from,to,peak\nX,Y,4\n", "'peak' of demands.csv, so every volume is 1"),
        ("routers.csv", "name,level\nX,1\nY,2\n", "'level' of routers.csv"),
        ("srlgs.csv", "group,link\nduct,X--Y\nDuct,Y--Z\n", "'Duct' apart from 'duct'"),
        ("traffic.csv", "from,to\nX,Y\n", "Did not read traffic.csv"),
        ("links.tsv", "a\tb\nX\tY\n", "Read links.csv, and not links.tsv"),
    ],
)
def test_the_other_tables_of_a_folder_are_warned_of_too(tmp_path, name, content, warning):
    load(tmp_path, "a,b\nX,Y\nY,Z\n")
    (tmp_path / name).write_text(content)
    assert [warning in each for each in sidestep.load_network(tmp_path).warnings] == [True]


def test_every_command_warns_once_on_stderr_and_so_does_a_saved_plan(tmp_path):
    load(tmp_path, "a,b,TE metric\nX,Y,7\n")
    for command in (
        "plan links.csv --scheme ldp -o saved",
        "trace saved --from X --to Y --json",
        "convert links.csv -o out",
        "compare links.csv --scheme ldp -k 1",
    ):
        done = run(*command.split(), cwd=tmp_path)
        assert (done.returncode, done.stderr.count("warning: Did not read column")) == (0, 1)


def test_a_function_logs_the_warning(tmp_path, caplog):
    sidestep.plan(load(tmp_path, "a,b\nLyon,LYON\n"), "ldp")
    assert ["'LYON'" in record.message for record in caplog.records] == [True]


@pytest.mark.parametrize("title", ["", "Busy hour\n\n"])
def test_a_misspelt_first_row_of_a_matrix_is_named(tmp_path, title):
    (tmp_path / "matrix.csv").write_text(f"{title},A,B,C\nAa,,5,7\nB,3,,4\n")
    with pytest.raises(InputError, match="unknown router 'Aa'"):
        sidestep.load_network(TRIANGLE, demands=tmp_path / "matrix.csv")


def volumes(tmp_path, network, content):
    (tmp_path / "matrix.csv").write_text(content)
    loaded = sidestep.load_network(network, demands=tmp_path / "matrix.csv")
    names = [router.name for router in loaded.routers]
    flows = zip(loaded.demands.sources, loaded.demands.targets, loaded.demands.volumes, strict=True)
    found = {names[source] + names[target]: volume for source, target, volume in flows}
    return found, loaded.warnings


@pytest.mark.parametrize("content", ["0,2,3\n1,0,1.5\n2,4,0\n", ";2;3\n1;;1,5\n2,0;4;\n"])
def test_a_matrix_of_bare_numbers_is_not_taken_to_name_numbered_routers(tmp_path, content):
    found, warnings = volumes(tmp_path, network_of("3-1 1-2 2-3"), content)
    assert found == {"12": 2, "13": 3, "21": 1, "23": 1.5, "31": 2, "32": 4}
    assert not warnings


def test_numbered_routers_may_still_name_a_part_of_the_matrix(tmp_path):
    ring = network_of("1-2 2-3 3-1")
    assert volumes(tmp_path, ring, ",3,1\n3,,5\n1,7,\n") == ({"31": 5, "13": 7}, ())
    _, (warning,) = volumes(tmp_path, network_of("1-2 2-3 3-4"), "0,3,1\n3,0,5\n1,7,0\n")
    assert "first row and column of matrix.csv as routers" in warning


def test_the_corner_of_a_matrix_may_say_that_rows_are_targets(tmp_path):
    found, (warning,) = volumes(tmp_path, TRIANGLE, "to \\ from,A,B\nA,,5\nB,7,\n")
    assert found == {"BA": 5, "AB": 7}
    assert "as targets" in warning
    assert volumes(tmp_path, TRIANGLE, "from \\ to,A,B\nA,,5\nB,,\n") == ({"AB": 5}, ())


def test_a_second_matrix_in_a_file_is_refused_as_such(tmp_path):
    with pytest.raises(InputError, match=r":4: .* a second matrix"):
        volumes(tmp_path, TRIANGLE, ",A,B\nA,,5\nB,7,\n" * 2)


def test_a_reverse_metric_may_be_named_for_the_protocol(tmp_path):
    network = load(tmp_path, "a,b,ISIS metric,Reverse ISIS metric\nX,Y,7,9\n")
    assert (network.links[0].metrics, network.warnings) == ((7, 9), ())


@pytest.mark.parametrize(
    ("links", "warning"),
    [
        ('{"source": "a", "target": "b"}], "links": [{"source": "a", "target": "b"}', "'links'"),
        (
            '{"source": "a", "target": "b", "name": "north"},'
            '{"source": "b", "target": "a", "name": "south"}',
            "different names as one link: north, south",
        ),
    ],
)
def test_json_that_may_mean_more_links_than_were_read_is_warned_of(tmp_path, links, warning):
    network = load(tmp_path, f'{{"nodes": ["a", "b"], "links": [{links}]}}', "graph.json")
    assert len(network.links) == 1
    assert [warning in each for each in network.warnings] == [True]
