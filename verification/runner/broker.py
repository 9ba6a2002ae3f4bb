"""Celery carries only the news that there is work. Which run, and whether it is done, is the database's business,
so a message that is lost or delivered twice does no harm."""

from urllib.parse import urlencode, urlsplit

from celery import Celery
from django.conf import settings
from redis.connection import parse_url

WORK = "whirl.work"  # the task's name


def broker_address(redis_url: str) -> str:
    """Celery spells a socket and a database in its own way, and checks no certificate unless it is told to."""
    parts, options = urlsplit(redis_url), parse_url(redis_url)
    database = options.get("db", 0)
    if parts.scheme == "unix":
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"
    tls = {"ssl_cert_reqs": "required", "ssl_check_hostname": True} if parts.scheme == "rediss" else {}
    tls |= {name: value for name, value in options.items() if tls and name.startswith("ssl_")}
    return f"{parts.scheme}://{parts.netloc}/{database}?{urlencode(tls)}"


app = Celery("whirlweb", broker=broker_address(settings.REDIS_URL), fixups=[])
app.conf.update(
    task_default_queue="whirl",
    task_ignore_result=True,
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    worker_disable_prefetch=True,  # a busy worker must leave messages to an idle one
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
)
