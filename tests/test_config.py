from pathlib import Path

import pytest

from cellgauge import InputError
from cellgauge.config import parse_config
from cellgauge.names import csv_field, file_stem, topic_level
from tests.support.processes import ROOT, cellgauge, refusal

GOOD = (ROOT / "dbc/bench.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("capacity_ah", "capacity", r"pack\[1\].capacity: unknown key. Did you mean 'capacity_ah'"),
        ("positive", "postive", "Did you mean 'positive'"),
        ('"socketcan"', '"socketcn"', "Did you mean 'socketcan'"),
        ('bus = "can0"', 'bus = "can1"', r"no \[bus.can1\]"),
        ("cells = 16", "cells = 999999999", "10000"),
        ("= 105", "= nan", "finite"),
        ("[[pack]]", "[pack]", "two brackets"),
        ("cells = 16", "cells = ", "line 12"),
        ('chemistry = "nmc"', "", "either `chemistry`"),
        ('"module-a"', '"a\\nb"', "one line"),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, said):
    with pytest.raises(InputError, match=f"x.toml: .*{said}"):
        parse_config(GOOD.replace(old, new), Path("x.toml"))


@pytest.mark.parametrize(
    "keys",
    ['url = "mqtt://u:hunter2@h"', 'url = "mqtt://h"\npassword = "hunter2"', 'url = "u:hunter2"'],
)
def test_a_password_in_the_config_is_refused_without_being_repeated(keys):
    with pytest.raises(InputError) as caught:
        mqtt_section(keys)
    assert "hunter2" not in str(caught.value)


def mqtt_section(keys):
    return parse_config(f"{GOOD}[mqtt]\n{keys}", Path("x.toml")).mqtt


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("mqtt://h", "mqtt://h:1883"),
        ("MQTT://h:8883/", "mqtt://h:8883"),
        ("mqtts://h", "mqtts://h:8883"),
        ("MqttS://h", "mqtts://h:8883"),
        (" mqtts://h ", "mqtts://h:8883"),
        ("\\tmq\\nttS://[::1]:1883", "mqtts://[::1]:1883"),
    ],
)
def test_the_parsed_scheme_decides_on_tls_the_port_and_certificates(written, meant):
    assert str(mqtt_section(f'url = "{written}"').url) == meant
    with_a_certificate = f'url = "{written}"\nca_file = "ca.crt"'
    if meant.startswith("mqtts:"):
        assert mqtt_section(with_a_certificate).url.tls
    else:
        with pytest.raises(InputError, match="certificates need an mqtts"):
            mqtt_section(with_a_certificate)


@pytest.mark.parametrize(
    "url", ['"mqttsx://h"', '"ssl://h"', '"h:8883"', '"mqtts://"', '"mqtts://h:0"', "8883"]
)
def test_a_url_that_names_no_broker_is_refused(url):
    with pytest.raises(InputError, match=r"mqtt\.url: write it as mqtt://HOST:PORT"):
        mqtt_section(f"url = {url}")


def test_cells_in_parallel_are_one_larger_cell():
    pack = parse_config(GOOD.replace("cells = 16", "parallel = 3"), Path("x.toml")).pack[0]
    assert pack.cell_model().capacity_ah == 315


def test_a_missing_dbc_is_one_message_and_status_2(tmp_path):
    (tmp_path / "x.toml").write_text(GOOD)
    said = refusal(cellgauge("run", "--config", tmp_path / "x.toml"))
    assert "bench.dbc: cannot read it" in said
    assert said.count("\n") == 1


def test_names_stay_text():
    assert topic_level("a/+#%") == "a%2F%2B%23%25"
    assert csv_field('=1,"x"') == '"\'=1,""x"""'
    stems = {file_stem(name) for name in ("../a", "..\\a", "A", "a", "." * 200)}
    assert len(stems) == 5
    assert not any("/" in stem or stem.startswith(".") for stem in stems)
