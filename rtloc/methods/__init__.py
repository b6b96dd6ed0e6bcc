"""The four ways from the window's moments to a map and its peaks, one in each file."""

from rtloc.methods.base import Method
from rtloc.methods.m_sbl import MicrophoneSbl
from rtloc.methods.srp_phat import SrpPhat
from rtloc.methods.srp_sbl import SrpSbl
from rtloc.methods.srp_somp import SrpSomp
from rtloc.settings import MethodName

METHODS: dict[MethodName, type[Method]] = {
    "srp-sbl": SrpSbl,
    "srp-phat": SrpPhat,
    "m-sbl": MicrophoneSbl,
    "srp-somp": SrpSomp,
}
