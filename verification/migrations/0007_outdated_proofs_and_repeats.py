import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import whirlweb.fields


class Migration(migrations.Migration):
    dependencies = [
        ("networks", "0002_onnx_sha256"),
        ("teams", "0003_api_tokens"),
        ("verification", "0006_record_old_deletions"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveIndex(
            model_name="run",
            name="runs_by_verdict",
        ),
        migrations.AddField(
            model_name="run",
            name="checked_again_as",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="+", to="verification.run"
            ),
        ),
        migrations.AddField(
            model_name="run",
            name="outdated",
            field=whirlweb.fields.OrderedJSONField(null=True),
        ),
        migrations.AddField(
            model_name="seriesentry",
            name="is_outdated",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="seriesentry",
            name="successors",
            field=models.ManyToManyField(related_name="awaited_by", to="verification.run"),
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(fields=["team", "verdict", "-created", "outdated"], name="runs_by_verdict"),
        ),
        migrations.AddIndex(
            model_name="run",
            index=models.Index(
                condition=models.Q(("outdated__isnull", False)), fields=["team", "-created"], name="outdated_runs"
            ),
        ),
    ]
