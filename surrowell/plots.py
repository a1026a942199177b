"""The plots of the reports. Each takes a result and a matplotlib ``ax``, and returns the axes."""

from surrowell.reports.comparison_plots import plot_bands, plot_violins
from surrowell.reports.control_plots import plot_controls
from surrowell.reports.front_plots import plot_front
from surrowell.reports.map_plots import plot_wells
from surrowell.reports.physics_plots import plot_forecast, plot_pressure, plot_voidage
from surrowell.reports.run_plots import plot_cash_flow, plot_production, plot_schedule, plot_spread
from surrowell.reports.search_plots import plot_convergence, plot_surrogate, plot_surrogate_scores
from surrowell.reports.section_plots import plot_section
from surrowell.reports.vector_plots import plot_vector

__all__ = [
    "plot_bands",
    "plot_cash_flow",
    "plot_controls",
    "plot_convergence",
    "plot_forecast",
    "plot_front",
    "plot_pressure",
    "plot_production",
    "plot_schedule",
    "plot_section",
    "plot_spread",
    "plot_surrogate",
    "plot_surrogate_scores",
    "plot_vector",
    "plot_violins",
    "plot_voidage",
    "plot_wells",
]
