"""Functions that are never run, and whose omission changes no variable."""

from __future__ import annotations

import re

# After these, a file on disk may not be the one that MATLAB would find.
WRITE_DATA = frozenset(
    "save system unix dos fopen delete csvwrite dlmwrite xlswrite writematrix writetable unzip "
    "websave urlwrite".split()
)
CHANGE_ANY_FILE = frozenset("cd chdir copyfile movefile".split())

_PRINTING = (
    "disp display fprintf printf puts fputs fdisp fflush fclose warning format clc diary echo more "
    "beep pause tic toc skipline dprintf whos who ver version lastwarn dbstop profile pkg "
    "mkdir rmdir rng rand randn setenv maxNumCompThreads rehash keyboard table array2table datestr "
    "now clock date mat2str"
)
_DRAWING = (
    "figure close clf cla subplot plot plot3 semilogx semilogy loglog line bar area fill patch "
    "hist histogram scatter surf mesh contour stem stairs title sgtitle suptitle xlabel ylabel "
    "zlabel legend text annotation axis axes xlim ylim zlim grid box hold set get drawnow print "
    "saveas savefig orient colormap colorbar view xline yline xticks yticks xticklabels "
    "yticklabels tiledlayout nexttile shg graphics_toolkit exportgraphics"
)
_DYNARES_REPORTS = (
    "collect_latex_files set_dynare_seed set_dynare_threads dyntable dyn_figure "
    "dyn_saveas dyn_latex_table generate_trace_plots trace_plot mh_autocorrelation_function "
    "model_diagnostics model_info set_time prior prior_function posterior_function "
    "test_for_deep_parameters_calibration"
)
_NAMED = frozenset(f"{_PRINTING} {_DRAWING} {_DYNARES_REPORTS}".split())
_DYNARES_FAMILIES = re.compile(r"(write_latex|disp|print_bytecode|send)_\w+")


def has_no_effect(name: str) -> bool:
    is_listed = name in _NAMED or name in WRITE_DATA or name in CHANGE_ANY_FILE
    return is_listed or bool(_DYNARES_FAMILIES.fullmatch(name))
