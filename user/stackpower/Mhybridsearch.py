"""Find the global minimum of any objective between bounds, from its values alone.

sfhybridsearch objective=file.py:name n=30 lower=-1 upper=1 target=1e-6 > best.rsf
sfhybridsearch command='./model.sh | sfattr want=rms' lower=lo.rsf upper=hi.rsf > best.rsf
< trace.rsf sfhybridsearch problem=acoustic wavelet=w.rsf n=100 > reflectivity.rsf
< nmo.rsf sfhybridsearch problem=statics tfile=h.rsf maxshift=0.04 > corrected.rsf

The default method needs no tuning; method=liu is the annealed simplex of Liu et al. (1995).
Standard output is the best model, also after an interruption. With checkpoint=, the same
command then carries on. problem=statics takes the input, outputs and stages of sfannealstatics,
and runs on one machine.
"""

from stackpower.cli.program import Program
from stackpower.cli.search import SearchFiles, run_search
from stackpower.problems.options import ProgramOptions

main = Program("sfhybridsearch", __doc__, SearchFiles, ProgramOptions, run_search)
