import numpy as np
import pytest
from support import TRIGEIRO, needs_trigeiro

import rollsim as rs

TEXT = (
    " 2 3\n 1\n 100\n 1.00 0.80 17. 250.\n 2.00 1.20 5. 200.\n 10 0\n 20 30\n 30 30\n\n Bi hi su"
    " su\n PSIZE = 1 1\n"
)


def read(tmp_path, text, encoding="utf-8", **keys):
    (tmp_path / "x.dat").write_bytes(text.encode(encoding))
    return rs.Trigeiro(file=tmp_path / "x.dat", **keys).scenario()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [TEXT, TEXT.replace("\n", "\r\n"), TEXT.replace(" ", "\t"), TEXT.partition("\n\n")[0]]
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    scenario = read(tmp_path, text, encoding, setup_time_scale=2, overtime_factor=10)
    first, second = scenario.items
    assert (first.demand.values, second.demand.values) == ((10, 20, 30), (0, 30, 30))
    assert (second.unit_time, second.holding_cost, second.setup_cost, second.unit_cost) == (
        2,
        1.2,
        200,
        0,
    )
    assert (second.setup_time.mean, second.setup_time.scale) == (5, 2)
    assert scenario.machine.overtime_cost == pytest.approx(10 * (8000**0.5 + 9600**0.5) / 100)


def test_demand_comes_in_blocks_of_fifteen_items(tmp_path):
    demand = np.arange(34).reshape(2, 17)
    numbers = [17, 2, 1, 900, *[1] * 68, *demand[:, :15].flat, *demand[:, 15:].flat]
    items = read(tmp_path, " ".join(map(str, numbers))).items
    assert [list(item.demand.values) for item in items] == demand.T.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "does not begin with a size"),
        (
            TEXT.replace(" 30 30\n", ""),
            "need 18 numbers, 0 or more. It has 16, and then 'Bi' follows",
        ),
        (TEXT.replace("0.80", "0,80"), "then '0,80' follows"),
        (TEXT.replace("20 30", "-20 30"), "then '-20' follows"),
        (TEXT.replace(" 2 3", "99999 3"), "the limits are 10,000 items"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    with pytest.raises(rs.InputError, match=f"file: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("extra", ["periods = 3", "[[item]]\nname = 'a'"])
def test_an_instance_stands_alone(tmp_path, extra):
    (tmp_path / "s.toml").write_text(
        f"{extra}\n[instance]\nkind = 'generated'\n[[policy]]\nkind = 'static'"
    )
    with pytest.raises(rs.InputError, match="the instance stands in for it"):
        rs.run(tmp_path / "s.toml")


def test_a_generated_instance_has_its_load():
    scenario = rs.Generated(
        items=12, utilisation=0.8, setup_time_scale=0, item={"backlog_cost": 3}
    ).scenario()
    result = rs.compare(scenario, {"p": rs.Static("lot-for-lot")}, replications=1)
    assert result.machine.load.sum() / result.machine.capacity.sum() == pytest.approx(
        0.8, abs=0.002
    )
    assert {item.backlog_cost for item in scenario.items} == {3}


@needs_trigeiro
def test_all_of_trigeiros_files_open():
    sizes = [
        rs.Trigeiro(file=path).numbers().demand.shape for path in sorted(TRIGEIRO.glob("*.dat"))
    ]
    assert sizes == [(10, 20)] * 180 + [(20, 20)] * 180 + [(30, 20)] * 180


def test_overtime_is_priced_on_the_items_own_costs():
    cheap, dear = (
        rs.Generated(item={"setup_cost": cost}).scenario().machine.overtime_cost
        for cost in (100, 400)
    )
    assert dear == pytest.approx(2 * cheap)
    with pytest.raises(rs.InputError, match="overtime would be free"):
        rs.Generated(setup_cost=0).scenario()


def test_a_machine_table_adds_to_an_instance():
    plain, fair = (
        rs.Generated().scenario().machine,
        rs.Generated().scenario(machine={"sharing": "fair"}).machine,
    )
    assert (fair.sharing, fair.capacity) == ("fair", plain.capacity)
