"""On a cluster, a cadence's stages for single indices are one graph of ops, with an op for each group of indices."""

from typing import Any

import dagster as dg

from stoxx_assets.cluster.groups import GroupResult, Order, calculate_group, gather, prepare
from stoxx_assets.defs.assets.ops import Results, days_of_run, selected_stages, stage_results
from stoxx_assets.defs.assets.results import check_specs, partitioned_spec
from stoxx_assets.defs.resources import HomeResource, tagging_failure
from stoxx_assets.errors import RunFailedError, StoxxError, message_of
from stoxx_assets.pipeline.alerting import AlertingObserver, group_alerts, listed
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.stage import Cadence, Stage


def grouped_assets(cadence: Cadence, partitions: dg.TimeWindowPartitionsDefinition, groups: int) -> dg.AssetsDefinition:
    name, stages = f"{cadence.name.lower()}_indices", [stage for stage in stages_of(cadence) if stage.per_index]
    shared = sorted({up.name for stage in stages for up in stage.upstream if up not in stages})
    specs = {spec.get_python_identifier(): spec for stage in stages for spec in check_specs(stage)}
    outputs = [*(stage.name for stage in stages), *specs]
    start, finish = _prepare_op(name, stages, partitions, groups, shared), _gather_op(name, outputs)

    def compose(**upstream: Any) -> dict[str, Any]:
        order = start(**upstream)
        results = [_group_op(name, number)(order) for number in range(1, groups + 1)]
        return dict(zip(outputs, finish(order, results), strict=True))

    graph = dg.graph(name=name, ins={up: dg.GraphIn() for up in shared}, out=dict.fromkeys(outputs, dg.GraphOut()))
    return dg.AssetsDefinition(
        node_def=graph(compose),
        specs=[partitioned_spec(stage, partitions) for stage in stages],
        keys_by_input_name={up: dg.AssetKey(up) for up in shared},
        keys_by_output_name={stage.name: dg.AssetKey(stage.name) for stage in stages},
        check_specs_by_output_name=specs,
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
    )


def _prepare_op(
    name: str, stages: list[Stage], partitions: dg.PartitionsDefinition, groups: int, shared: list[str]
) -> dg.OpDefinition:
    @dg.op(name=f"prepare_{name}", ins=dict.fromkeys(shared, dg.In(dg.Nothing)))
    def op(context: dg.OpExecutionContext, home: dg.ResourceParam[HomeResource]) -> Order:
        with home.turn(context, name) as observer:
            days = days_of_run(context, home.home, stages[0].cadence, partitions, observer)
            return prepare(home.home, selected_stages(context, stages), days, groups, observer)

    return op


def _group_op(name: str, number: int) -> dg.OpDefinition:
    @dg.op(name=f"{name}_group_{number}")
    def op(context: dg.OpExecutionContext, home: dg.ResourceParam[HomeResource], order: Order) -> GroupResult:
        """Hands its failure on, since `gather` must still record what the other groups did."""
        observer = AlertingObserver(home.home, home.observer, context.run.run_id, context.log)
        result = GroupResult(number, [index.id for index in order.groups[number - 1]])
        context.log.info(f"Group {number}: {listed(result.index_ids)}")
        try:
            calculate_group(home.home, order, result, observer)
        except Exception as error:
            context.log.exception(f"Group {number} failed.")
            result.failure = message_of(error)
            result.needs_person = isinstance(error, StoxxError) and error.needs_person
            observer.alert(group_alerts(error, number, result.index_ids))
        return result

    return op


def _gather_op(name: str, outputs: list[str]) -> dg.OpDefinition:
    @dg.op(name=f"gather_{name}", out=dict.fromkeys(outputs, dg.Out(dg.Nothing, is_required=False)))
    def op(
        context: dg.OpExecutionContext, home: dg.ResourceParam[HomeResource], order: Order, results: list[GroupResult]
    ) -> Results:
        with home.turn(context, name):
            gathered = gather(home.home, order, results)
        for stage, is_stored, outcome in gathered:
            yield from stage_results(context, stage, outcome, is_stored=is_stored)
        failed = [result for result in results if result.failure]
        lines = [f"Group {one.number} ({listed(one.index_ids)}) failed: {one.failure}" for one in failed]
        if order.waiting:
            lines.append(f"{listed([index.id for index in order.waiting])} wait(s) for a group that has failed.")
        if lines:
            with tagging_failure(context.instance, context.run.run_id):
                raise RunFailedError("\n".join(lines), needs_person=all(one.needs_person for one in failed))

    return op
