import pytest

from daemon.config import load_config
from daemon.errors import InputError
from tests.support.daemon import market, slotprice, toml
from tests.support.programs import REPO


@pytest.fixture
def load(tmp_path):
    def write_and_load(**settings):
        path = tmp_path / "slotprice.toml"
        path.write_text(toml({"markets": {"gpu": market()}, **settings}))
        return load_config(path)

    return write_and_load


def with_market(**keys):
    return {"markets": {"gpu": market(**keys)}}


def with_outage(**keys):
    return with_market(outages=[{"servers": [0], **keys}])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"markets": {}}, "markets: add at least one"),
        ({"markets": {"a/b": market()}}, "markets.a/b: a name is"),
        ({"markets": {"status": market()}}, "the status topic has that name"),
        ({"markets": {"gpu": {}}}, "markets.gpu.slot_seconds: missing"),
        ({"mqt": {}}, r"mqt: unknown key \(did you mean mqtt\?\)"),
        ({"mqtt": {"url": "http://broker"}}, "mqtt.url: must be mqtt://"),
        ({"mqtt": {"url": "mqtt://broker:port"}}, "mqtt.url: must be mqtt://"),
        ({"mqtt": {"url": "mqtt://127.0.0..1"}}, "mqtt.url: '127.0.0..1' is not a valid host"),
        ({"mqtt": {"url": f"ws://{'a' * 64}"}}, "mqtt.url: .* is not a valid host"),
        ({"http": {"listen": "127.0.0..1:0"}}, "http.listen: '127.0.0..1' is not a valid host"),
        ({"mqtt": {"password": "p"}}, "needs a username"),
        ({"mqtt": {"ca_file": "none.pem"}}, "mqtt.ca_file: there is no file"),
        ({"http": {"listen": "9464"}}, "http.listen: must be HOST:PORT"),
        ({"ledger": {"url": "sqlite:///:memory:"}}, "ledger.url: must be"),
        (with_market(slot_seconds=0.001), "slot_seconds: must be greater than or equal to 0.01"),
        (with_market(lengths=[0]), r"lengths.0: must be greater than or equal to 1$"),
        (with_market(lengths=[2, 2]), "lengths: a length is listed twice"),
        (with_market(lengths=4), "lengths: must be a list"),
        (with_market(servers=True), "servers: must be a number"),
        (with_market(prices={"min": 5, "max": 1, "step": 1}), "prices: max .1. is below min"),
        (with_market(prices={"min": 0, "max": 1, "step": 1e-7}), "step: .* 6 decimal places"),
        (with_market(prices={"min": 0, "max": 1e9, "step": 1e-6}), "markets.gpu: .*prices"),
        (with_market(floor_per_slot=41), "nothing could be sold"),
        (with_market(servers="gpu-01"), "servers: must be a number, or a list of names"),
        (with_market(servers=["a", "a"]), "servers: a is listed twice"),
        (with_market(servers=["a b"]), "servers.0: a name is"),
        (with_market(servers=2, sizes=[1, 4]), "sizes: a job of 4 servers does not fit"),
        (with_market(starts=3), "starts: must be less than or equal to 2"),
        (
            with_market(servers=4, sizes=[1, 2, 3, 4], lengths=list(range(1, 5_002))),
            "5,001 lengths times 4 sizes is over 20,000. List fewer, or give a range",
        ),
        (with_market(outages={"servers": [0]}), r"head each one \[\[markets.gpu.outages"),
        (with_outage(servers=[1]), "outages.0.servers: 1 is not a number from 0 to 0"),
        (with_outage(servers=[]), "outages.0.servers: must list the servers by name or number"),
        (with_outage(servers="a"), "outages.0.servers: must list the servers by name or number"),
        (with_outage(servers=[1]), "If you removed it, put it back"),
        (
            {"markets": {"gpu": market(), "gpus": {"outages": [{"servers": [0]}]}}},
            r"toml: markets.gpus: has outages and nothing else; is its name misspelt\?$",
        ),
        (with_outage(servers=["a"]), "outages.0.servers: 'a' is not a number"),
        (with_outage(until="2026-03-01T06:00:00"), "outages.0.until: .* with its zone"),
        (
            with_outage(until="2026-03-01T06:00:00Z", **{"from": "2026-03-01T06:00:00-01:00"}),
            "outages.0: until .* must be after from",
        ),
        (with_market(slurm={"users": {}}), "slurm needs the nodes by name"),
        (with_market(servers=["a"], slurm={"users": {}}), "every length to last 120 s"),
        (with_market(slurm={"users": {"a": "-root"}}), "not the name of one Unix user"),
        (with_market(slurm={"users": {"a": "b,root"}}), "not the name of one Unix user"),
        (with_market(commands={"start": "run it"}), "list of a program and its arguments"),
        (with_market(objective="horizon"), "the key horizon go together"),
        (with_market(discount=0.9), "the key discount go together"),
        (with_market(learning={"mode": "off"}), "learning: .* needs demand"),
        (with_market(learning={"demand": "slotprice.toml"}), "markets.gpu.learning.demand: "),
    ],
)
def test_a_bad_config_is_refused_with_the_key_and_the_reason(load, settings, message):
    with pytest.raises(InputError, match=message):
        load(**settings)


def test_a_demands_sizes_are_read_only_for_a_market_with_sizes(load, tmp_path):
    (tmp_path / "demand.csv").write_text("length,value,max_delay,size\n1,8,0,2\n")
    keys = {"servers": 2, "learning": {"mode": "off", "demand": "demand.csv"}}
    markets = load(markets={"a": market(**keys), "b": market(**keys, sizes=[2])}).markets
    assert [each.known_demand.sizes.tolist() for each in markets.values()] == [[1], [2]]


def test_decimal_prices_are_exact(load):
    config = load(**with_market(prices={"min": 0.1, "max": 0.3, "step": 0.1}, slot_seconds=0.07))
    assert config.markets["gpu"].catalog().prices_micros == (100_000, 200_000, 300_000)
    assert config.markets["gpu"].slot_us == 70_000


def test_relative_paths_start_at_the_config(load, tmp_path):
    assert load().ledger.sqlite_path == tmp_path / "ledger.db"
    assert str(load(ledger={"url": "sqlite:////data/l.db"}).ledger.sqlite_path) == "/data/l.db"


def test_the_environment_overrides_any_key(load, monkeypatch):
    for name, value in {
        "INSTANCE": "rack-7",
        "MQTT__PASSWORD": "1234",
        "MARKETS__GPU_A100__LENGTHS": "[3, 1]",
        "MARKETS__GPU_A100__PRICES__MAX": "20.5",
        "MARKETS__GPU_A100__PAUSED": "true",
        "MARKETS__GPU_A100__LEARNING__MODE": "grid",
    }.items():
        monkeypatch.setenv(f"SLOTPRICE_{name}", value)
    config = load(mqtt={"username": "u", "password_file": "gone"}, markets={"GPU-a100": market()})
    gpu = config.markets["GPU-a100"]
    assert (config.instance, config.mqtt.secret()) == ("rack-7", "1234")
    assert (gpu.lengths, gpu.prices.min, gpu.prices.max, gpu.paused) == ((1, 3), 1, 20.5, True)
    assert gpu.learning.mode == "grid"


def test_what_kubernetes_injects_for_a_service_is_ignored(load, monkeypatch):
    plain = load()
    for name in ("PORT", "SERVICE_HOST", "PORT_9464_TCP", "MQTT_PORT", "HTTP_SERVICE_PORT"):
        monkeypatch.setenv(f"SLOTPRICE_{name}", "tcp://127.0.0.1:9464")
    assert load() == plain


@pytest.mark.parametrize("variable", ["SLOTPRICE_MQT__URL", "SLOTPRICE_MQTT__PASWORD"])
def test_a_misspelt_variable_is_refused_without_showing_its_value(load, monkeypatch, variable):
    monkeypatch.setenv(variable, "h0rse")
    with pytest.raises(InputError, match=r"no section mqt|mqtt.pasword: unknown") as error:
        load()
    assert "h0rse" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = (REPO / "examples" / "slotprice.toml").read_text()
    (tmp_path / "clean.toml").write_text(text)
    (tmp_path / "windows.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert load_config(tmp_path / "windows.toml") == load_config(tmp_path / "clean.toml")


def test_check_says_what_will_be_sold_and_no_secret(monkeypatch):
    monkeypatch.setenv("SLOTPRICE_MQTT__URL", "mqtt://user:h0rse@127.0.0.1")
    monkeypatch.setenv("SLOTPRICE_MARKETS__GPU__FLOOR_PER_SLOT", "6")
    result = slotprice("check", "--config", REPO / "examples" / "slotprice.toml")
    assert "A job costs 1.00 to 40.00 USD, in steps of 1.00" in result.stdout
    assert "above every price: 7, 8 slots" in result.stdout
    assert "h0rse" not in result.stdout


@pytest.mark.parametrize("command", ["check", "run"])
def test_bad_input_exits_with_2_and_one_line(tmp_path, command):
    (tmp_path / "bad.toml").write_text("[mqtt\n")
    result = slotprice(command, "--config", tmp_path / "bad.toml")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "line 1" in result.stderr


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("SLOTPRICE_MQTT_URL", "as SLOTPRICE_MQTT__URL"),
        ("SLOTPRICE_MARKETS__GUP__SERVERS", "read with SLOTPRICE_MARKETS__GUP__SERVERS"),
    ],
)
def test_a_slip_in_the_environment_is_named(load, monkeypatch, variable, message):
    monkeypatch.setenv(variable, "2")
    with pytest.raises(InputError, match=message):
        load()
