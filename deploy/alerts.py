"""Have Prefect call a webhook when a stratflow run fails, crashes or is late.

PREFECT_API_URL=... ALERT_URL=https://... python deploy/alerts.py
"""

import os

from prefect.automations import Automation
from prefect.blocks.webhook import Webhook
from prefect.events.actions import CallWebhook
from prefect.events.schemas.automations import EventTrigger

NAME = "stratflow-alerts"

block = Webhook(url=os.environ["ALERT_URL"], headers={"Content-Type": "application/json"})
automation = Automation(
    name=NAME,
    trigger=EventTrigger(
        expect={f"prefect.flow-run.{state}" for state in ("Failed", "Crashed", "Late")},
        match_related={"prefect.resource.role": "flow", "prefect.resource.name": "stratflow"},
    ),
    actions=[
        CallWebhook(
            block_document_id=block.save(NAME, overwrite=True),
            payload='{"text": "stratflow run {{ flow_run.name }}: {{ event.event }}"}',
        )
    ],
)
try:
    automation.id = Automation.read(name=NAME).id
except ValueError:
    automation.create()
else:
    automation.update()
