"""What each side of a comparison rests on, in words."""

from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.times import duration_text
from planner.uncertainty.roads.areas import car_edges


def basis_notes(context: RoutingContext, options: Options) -> tuple[str, ...]:
    """A sentence each on transit, on the car and on parking."""
    parking = "Parking is left out, which favours the car. Give parking_time to count it."
    if options.parking_time:
        parking = f"Parking adds {duration_text(options.parking_time)} to every drive."
    return _transit_note(context, options), _car_note(context, options), parking


def _transit_note(context: RoutingContext, options: Options) -> str:
    note = "Transit times follow the timetable"
    if context.disruptions.affect_transit:
        note += " and its disruptions"
    if options.reliability is None:
        return f"{note}, without everyday delays."
    model = context.uncertainty
    if model is None or not model.days:
        return f"{note}; their delays are assumed."
    learned = 1 - model.coverage.get("assumed", 0)
    return f"{note}; their delays are learned for {learned:.0%} of its calls."


def _car_note(context: RoutingContext, options: Options) -> str:
    built, modelled = context.indexes.streets, context.modelled_streets
    edges = car_edges(built)
    cm = built.segment_cm[edges >> 1]
    is_learned = modelled.streets.edge_profile[edges] >= modelled.first_learned_profile
    is_assumed = built.edge_speed_is_assumed[edges] & ~is_learned
    kinds = {"learned": is_learned, "stated": ~is_learned & ~is_assumed, "assumed": is_assumed}
    shares = {kind: cm[rows].sum() / cm.sum() for kind, rows in kinds.items() if cm[rows].any()}
    parts = [f"{kind} on {share:.0%}" for kind, share in shares.items()]
    note = f"{' and '.join(parts)} of the roads, by length" if len(parts) > 1 else "".join(shares)
    if built.edge_follows_buses[edges[is_assumed]].any() and not is_learned.any():
        note += ", from the map and from how slow the timetable's buses are"
    if options.reliability is not None:
        note += f"; their spread is {'learned where they are' if is_learned.any() else 'assumed'}"
    return f"Car times are {note or 'assumed'}."
