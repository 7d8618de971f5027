import os

import pytest
from pydantic import ValidationError

from service.running.launch import _read_settings
from service.serving.cores import usable_cores
from service.serving.settings import CannotStart, Settings


@pytest.fixture
def read(monkeypatch):
    """The settings that the commands would get from these variables alone."""
    monkeypatch.setattr("service.running.launch.start_logging", lambda level: None)

    def read(**variables):
        monkeypatch.setattr(os, "environ", {f"SPARSEFOLIO_{n.upper()}": str(v) for n, v in variables.items()})
        return _read_settings({})

    return read


def test_the_variables_of_a_kubernetes_service_are_passed_over_in_silence(read, caplog):
    link = "tcp://192.0.2.1:80"
    settings = read(
        port=link,
        port_80_tcp=link,
        port_80_tcp_addr="192.0.2.1",
        service_host="192.0.2.1",
        service_port_http=80,
        redis_port=link,
        redis_service_port=80,
    )
    assert (settings.port, caplog.text) == (8000, "")


@pytest.mark.parametrize("scheme", ["redis", "rediss", "redis+sentinel"])
@pytest.mark.parametrize(
    "password", ["hun/ter2", "hun#ter2", "12/hunter2", "12#hunter2", "12?hunter=2", "12?hunter2", "hun?ter2"]
)
def test_a_url_that_a_password_breaks_is_refused_without_any_of_it(read, scheme, password):
    with pytest.raises(CannotStart, match=r"SPARSEFOLIO_REDIS_URL.*%2F") as refused:
        read(redis_url=f"{scheme}://user:{password}@localhost:6379/0")
    assert "hun" not in str(refused.value)
    assert "ter2" not in str(refused.value)


def test_no_error_in_the_settings_quotes_a_secret():
    with pytest.raises(ValidationError) as refused:
        Settings(redis_url="redis://:hun/ter2@localhost", api_keys="hunter2\t2", named_keys="hunter2")
    assert refused.value.error_count() == 3
    assert "ter2" not in str(refused.value)


@pytest.mark.parametrize(
    "url",
    [
        "redis://user:hun%2Fter2@localhost/3?socket_timeout=3",
        "redis://:p@ss@[::1]:6379",
        "rediss://localhost?ssl_cert_reqs=none",
        "unix:///run/redis.sock?db=1",
        "redis+sentinel://:secret@a,b:26380/main/1?sentinel_password=x",
    ],
)
def test_sound_urls_are_taken_as_they_are(read, url):
    assert read(redis_url=url).redis_url == url


@pytest.mark.parametrize("name", ["api_keys", "named_keys", "redis_url"])
def test_a_secrets_file_that_is_missing_empty_or_not_alone_stops_the_start(read, tmp_path, name):
    file = {f"{name}_file": tmp_path / "secret"}
    with pytest.raises(CannotStart, match="cannot be read"):
        read(**file)
    (tmp_path / "secret").write_text("\n")
    with pytest.raises(CannotStart, match="is empty"):
        read(**file)
    with pytest.raises(CannotStart, match="Give one of the two"):
        read(**file, **{name: "a:b"})


def test_keys_get_equal_shares_and_those_of_one_name_count_once(read):
    assert read().key_share == read(api_keys="a:b").key_share == read(named_keys="x:1,x:2").key_share == 1
    assert read(api_keys="a,b", named_keys="x:1,x:2,y:3").key_share == 1 / 4
    assert read(api_keys="a,b", key_share=0.9).key_share == 0.9
    for clash in ({"named_keys": "x:1,y:1"}, {"named_keys": "x:1", "api_keys": "1"}, {"named_keys": "1"}):
        with pytest.raises(ValidationError):
            Settings(**clash)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/app", {"pod/cpu.max": "300000 100000", "pod/app/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "10000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_cores_are_held_to_a_containers_quota(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores
