"""Whether a Redis can do what the service and its job engine need. Docket would only retry in silence."""

from typing import Any, cast

from redis import Redis
from redis.exceptions import AuthenticationError, NoPermissionError, ResponseError

from service.serving.jobs.engine import CHANNEL_PATTERN
from service.serving.storage.connection import PREFIX

_OLDEST_VERSION = 7
# Each command that is used, with arguments of the right shape. K is a key or channel of ours.
_CALLS = (
    "del K, eval s 0, evalsha s 0, exec, exists K, expire K 1, get K, hdel K f, hexists K f, hget K f, "
    "hgetall K, hincrby K f 1, hkeys K, hlen K, hmget K f, hset K f v, hstrlen K f, hvals K, info, multi, "
    "pexpire K 1, ping, publish K m, sadd K m, scan 0, script|exists s, script|load s, set K v, smembers K, "
    "srem K m, time, xack K g 0, xadd K * f v, xautoclaim K g c 0 0, xclaim K g c 0 0, xdel K 0, "
    "xgroup|create K g 0, xlen K, xread STREAMS K 0, xreadgroup GROUP g c STREAMS K 0, zadd K 0 m, zcard K, "
    "zcount K 0 1, zrange K 0 1, zrangebyscore K 0 1, zrem K m, zremrangebyscore K 0 1, zscore K m"
)
_RULES = {
    f"+{call.split()[0]}": call.replace("|", " ").replace("K", f"{PREFIX}probe")
    for call in _CALLS.split(", ")
}
_SUBSCRIBING = f"+psubscribe &{CHANNEL_PATTERN}"
_ALLOWED = """
local allowed = {}
for i, call in ipairs(ARGV) do
    local words = {}
    for word in string.gmatch(call, '%S+') do words[#words + 1] = word end
    allowed[i] = redis.acl_check_cmd(unpack(words)) and 1 or 0
end
return allowed
"""


def unmet_need(redis: Redis) -> str | None:
    """What the operator must change, if anything. Raises `RedisError` if the store is out of reach."""
    try:
        return _of_server(redis.info()) or _of_user(redis)
    except AuthenticationError:
        return "Redis does not accept the user or password in SPARSEFOLIO_REDIS_URL."
    except NoPermissionError:
        return _lacking(["+info", "+eval", "+select"], "at least one of ")
    except ResponseError as error:
        if "DB index" in str(error) or "SELECT" in str(error):
            return "Redis lacks the database in SPARSEFOLIO_REDIS_URL, or is in cluster mode."
        raise


def _of_server(info: dict[str, Any]) -> str | None:
    mode = info.get("redis_mode") or info.get("server_mode")
    if mode == "cluster" or info.get("cluster_enabled"):
        return "Redis is in cluster mode, which is not supported. Use a single node, or Sentinel."
    if mode == "sentinel":
        return "SPARSEFOLIO_REDIS_URL names a Sentinel. Write it as redis+sentinel://HOST:PORT/MASTER."
    version = str(info.get("redis_version", _OLDEST_VERSION))
    if int(version.partition(".")[0]) < _OLDEST_VERSION:
        return f"Redis is version {version}, but {_OLDEST_VERSION} or later is needed."
    return None


def _of_user(redis: Redis) -> str | None:
    calls = _RULES | {_SUBSCRIBING: f"psubscribe {CHANNEL_PATTERN}"}
    allowed = cast(list[int], redis.eval(_ALLOWED, 0, *calls.values()))
    missing = [rule for rule, is_allowed in zip(calls, allowed, strict=True) if not is_allowed]
    if {"+get", "+hget", "+zadd"} <= set(missing):
        missing.insert(0, f"~{PREFIX}*")
    if "+publish" in missing:
        missing.append(f"&{PREFIX}*")
    return _lacking(missing) if missing else None


def _lacking(rules: list[str], qualifier: str = "") -> str:
    return (
        f"The Redis user lacks permissions that jobs need. Grant {qualifier}these with ACL SETUSER: "
        f"{' '.join(rules)} (docs/operations.md has the whole rule)."
    )
