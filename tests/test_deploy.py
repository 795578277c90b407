"""What the deployment files promise. `.ci/run` checks them against their schemas."""

from pathlib import Path

from ruamel.yaml import YAML

DEPLOY = Path(__file__).parents[1] / "deploy"


def test_compose_publishes_only_prefect_on_loopback_behind_a_password():
    services = YAML(typ="safe").load(DEPLOY / "compose.yaml")["services"]
    assert {name: s["ports"] for name, s in services.items() if "ports" in s} == {
        "prefect": ["127.0.0.1:4200:4200"]
    }
    assert "PREFECT_SERVER_API_AUTH_STRING" in services["prefect"]["environment"]


def test_no_container_runs_as_root_and_no_service_leaves_the_cluster():
    assert "\nUSER 10001\n" in (DEPLOY / "Dockerfile").read_text()
    objects = [
        item
        for path in DEPLOY.glob("kubernetes/*.yaml")
        for item in YAML(typ="safe").load_all(path)
    ]
    pods = [item["spec"]["template"]["spec"] for item in objects if item["kind"] == "Deployment"]
    assert [pod["securityContext"]["runAsNonRoot"] for pod in pods] == [True] * 3
    assert [
        item["spec"].get("type", "ClusterIP") for item in objects if item["kind"] == "Service"
    ] == ["ClusterIP"]


def test_one_service_builds_the_image_and_those_that_read_get_the_connections():
    services = YAML(typ="safe").load(DEPLOY / "compose.yaml")["services"]
    assert [name for name, own in services.items() if "build" in own] == ["prefect"]
    assert {name for name, own in services.items() if "env_file" in own} == {"worker", "serve"}


def test_every_pod_has_a_probe_and_leaves_the_files_owners_alone():
    for name in ("scheduler", "serve", "workers"):
        deployment, *_ = YAML(typ="safe").load_all(DEPLOY / f"kubernetes/{name}.yaml")
        pod = deployment["spec"]["template"]["spec"]
        assert pod["securityContext"]["fsGroupChangePolicy"] == "OnRootMismatch"
        assert "livenessProbe" in pod["containers"][0]
