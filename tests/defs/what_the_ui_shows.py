"""Does what a user does in Dagster's UI, and asks its GraphQL API what the UI then shows."""

from contextlib import contextmanager

import dagster as dg
import polars as pl
from dagster._core.remote_origin import InProcessCodeLocationOrigin
from dagster._core.types.loadable_target_origin import LoadableTargetOrigin
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import InProcessWorkspaceLoadTarget
from dagster_graphql.test.utils import execute_dagster_graphql

from stoxx_assets.defs.build import build_definitions
from stoxx_assets.defs.partitions import range_tags
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.defs.runner import QUIET
from stoxx_assets.engine.calendars import DateRange
from stoxx_assets.home import Home
from stoxx_assets.pipeline.findings import unacknowledged
from stoxx_assets.pipeline.stages.stage import Cadence
from tests.homes import stored

_PARTITIONS = """query($key: AssetKeyInput!) { assetNodeOrError(assetKey: $key) { ... on AssetNode {
    assetPartitionStatuses { ... on TimePartitionStatuses { ranges { status startKey endKey } } }
} } }"""
_STALENESS = """query($key: AssetKeyInput!, $days: [String!]) { assetNodeOrError(assetKey: $key) { ... on AssetNode {
    staleStatusByPartition(partitions: $days)
} } }"""
_MATERIALIZATION = """query($key: AssetKeyInput!, $days: [String!]) {
    assetNodeOrError(assetKey: $key) { ... on AssetNode { assetMaterializations(partitions: $days, limit: 1) {
        runId metadataEntries { label ... on MarkdownMetadataEntry { mdStr } ... on FloatMetadataEntry { floatValue } }
    } } }
}"""
_CHECKS = """{ assetNodes { assetKey { path } assetChecksOrError { ... on AssetChecks { checks {
    name executionForLatestMaterialization { status evaluation { severity description } }
} } } } }"""


class Ui:
    def __init__(self, root, instance, workspace):
        self.root, self.instance, self._workspace = root, instance, workspace
        self.definitions = build_definitions(HomeResource(Home(root)))

    def launch(self, job, first=None, last=None, cadence=Cadence.DAILY):
        tags = range_tags(cadence, DateRange(first, last or first)) if first else {}
        job = self.definitions.resolve_job_def(job)
        return job.execute_in_process(QUIET, self.instance, tags=tags, raise_on_error=False)

    def _ask(self, query, asset=None, days=None):
        variables = {"key": {"path": [asset]}, "days": days and [str(day) for day in days]} if asset else {}
        answer = execute_dagster_graphql(self._workspace.create_request_context(), query, variables)
        assert not answer.errors
        return answer.data["assetNodeOrError" if asset else "assetNodes"]

    def partitions(self, asset):
        """The ranges that are not missing."""
        ranges = self._ask(_PARTITIONS, asset)["assetPartitionStatuses"]["ranges"]
        return [(one["status"], one["startKey"], one["endKey"]) for one in ranges]

    def staleness(self, asset, days):
        return self._ask(_STALENESS, asset, days)["staleStatusByPartition"]

    def materialization(self, asset, day=None):
        [found] = self._ask(_MATERIALIZATION, asset, day and [day])["assetMaterializations"]
        entries = {one["label"]: one.get("mdStr", one.get("floatValue")) for one in found["metadataEntries"]}
        return {"run": found["runId"], **entries}

    def checks(self):
        """Those that do not show as passed, each with its severity or else its state, and its description."""
        shown = {}
        for node in self._ask(_CHECKS):
            for check in node["assetChecksOrError"]["checks"]:
                if (latest := check["executionForLatestMaterialization"]) and latest["status"] != "SUCCEEDED":
                    result = latest["evaluation"] or {"severity": latest["status"], "description": ""}
                    shown[f"{node['assetKey']['path'][0]}.{check['name']}"] = result["severity"], result["description"]
        return shown

    def severities(self):
        return {name.partition(".")[2]: severity for name, (severity, _) in self.checks().items()}

    def stored_severities(self):
        findings = unacknowledged(Home(self.root), stored(self.root, "findings"))
        blocks = findings.group_by("check_name").agg((pl.col("severity") == "block").any())
        return {name: "ERROR" if is_error else "WARN" for name, is_error in blocks.rows()}


@contextmanager
def ui_of(root, instance, monkeypatch):
    monkeypatch.setenv("STOXX_HOME", str(root))
    target = LoadableTargetOrigin(module_name="stoxx_assets.definitions", working_directory=str(root))
    with WorkspaceProcessContext(instance, InProcessWorkspaceLoadTarget(InProcessCodeLocationOrigin(target))) as one:
        yield Ui(root, instance, one)


@contextmanager
def stock_instance(folder):
    folder.mkdir()
    with dg.instance_for_test(temp_dir=str(folder)) as instance:
        yield instance
