"""On a cluster, a cadence's stages are one graph of ops, with an op for each group of indices."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from stoxx_assets.alerts.observer import Observer
from stoxx_assets.cluster.groups import GroupResult, Order, calculate_group, gather, prepare
from stoxx_assets.defs.assets.backfills import complete_backfill
from stoxx_assets.defs.assets.ops import request_of, selected_stages
from stoxx_assets.defs.assets.reporting import Results, reported
from stoxx_assets.defs.assets.results import asset_spec
from stoxx_assets.defs.checks import check_specs
from stoxx_assets.defs.resources import HomeResource
from stoxx_assets.errors import StoxxError, listed_indices, message_of
from stoxx_assets.pipeline.alerting import AlertingObserver, group_alerts
from stoxx_assets.pipeline.materialize import Outcome
from stoxx_assets.pipeline.plan import stages_of
from stoxx_assets.pipeline.stages.stage import Cadence, Stage


def grouped_assets(home: HomeResource, cadence: Cadence, groups: int) -> dg.AssetsDefinition:
    name, stages = f"{cadence.name.lower()}_indices", stages_of(cadence)
    upstream = sorted({up.name for stage in stages for up in stage.upstream if up not in stages})
    specs = {spec.get_python_identifier(): spec for stage in stages for spec in check_specs(home, stage.name)}
    outputs = [*(stage.name for stage in stages), *specs]
    start, finish = _prepare_op(home, name, stages, groups, upstream), _gather_op(home, name, cadence, outputs)

    def compose(**inputs: Any) -> dict[str, Any]:
        order = start(**inputs)
        results = [_group_op(home, name, number)(order) for number in range(1, groups + 1)]
        return dict(zip(outputs, finish(order, results), strict=True))

    graph = dg.graph(name=name, ins={up: dg.GraphIn() for up in upstream}, out=dict.fromkeys(outputs, dg.GraphOut()))
    return dg.AssetsDefinition(
        node_def=graph(compose),
        specs=[asset_spec(home, stage) for stage in stages],
        keys_by_input_name={up: home.key(up) for up in upstream},
        keys_by_output_name={stage.name: home.key(stage.name) for stage in stages},
        check_specs_by_output_name=specs,
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
    )


def _prepare_op(
    home: HomeResource, name: str, stages: list[Stage], groups: int, upstream: list[str]
) -> dg.OpDefinition:
    @dg.op(name=f"prepare_{name}", ins=dict.fromkeys(upstream, dg.In(dg.Nothing)), out=dg.Out(Order))
    def op(context: dg.OpExecutionContext) -> Iterator[Any]:
        selected, outcome = selected_stages(context, home, stages), Outcome()
        orders = [Order([], None, [None] * groups, outcome)]

        def work(observer: Observer) -> None:
            if selected and (request := request_of(context, home, selected, observer)):
                orders.append(prepare(home.home, selected, request, groups, observer, outcome))

        yield from reported(context, home, name, outcome, work, has_outputs=False)
        yield dg.Output(orders[-1])

    return op


def _group_op(home: HomeResource, name: str, number: int) -> dg.OpDefinition:
    @dg.op(name=f"{name}_group_{number}")
    def op(context: dg.OpExecutionContext, order: Order) -> GroupResult:
        """Hands its failure on, since `gather` must still report what the other groups did."""
        observer = AlertingObserver(home.home, home.observer, context.run.run_id, context.log)
        request = order.requests[number - 1]
        result = GroupResult(number, request.index_ids if request else ())
        context.log.info(f"Group {number}: {listed_indices(result.index_ids)}")
        try:
            calculate_group(home.home, order, result, observer)
        except Exception as error:
            context.log.exception(f"Group {number} failed.")
            result.failure = message_of(error)
            result.needs_person = isinstance(error, StoxxError) and error.needs_person
            observer.alert(group_alerts(error, number, result.index_ids))
        return result

    return op


def _gather_op(home: HomeResource, name: str, cadence: Cadence, outputs: list[str]) -> dg.OpDefinition:
    @dg.op(name=f"gather_{name}", out=dict.fromkeys(outputs, dg.Out(dg.Nothing, is_required=False)))
    def op(context: dg.OpExecutionContext, order: Order, results: list[GroupResult]) -> Results:
        outcome = Outcome()

        def work(observer: Observer) -> None:
            gather(order, results, outcome)
            if cadence is Cadence.DAILY and order.request:
                complete_backfill(context, home, order.request, observer, outcome)
            outcome.raise_holds()

        yield from reported(context, home, name, outcome, work)

    return op
