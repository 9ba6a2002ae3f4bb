"""Celery carries only the news that there is work. Which run, and whether it is done, is the database's business,
so a message that is lost or delivered twice does no harm."""

from celery import Celery
from django.conf import settings

WORK = "whirl.work"  # the task's name

app = Celery("whirlweb", broker=settings.REDIS_URL, fixups=[])
app.conf.update(
    task_default_queue="whirl",
    task_ignore_result=True,
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    worker_disable_prefetch=True,  # a busy worker must leave messages to an idle one
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
)
