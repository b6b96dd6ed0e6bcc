"""M-SBL on the microphones' own spectra, with PHAT so that loud frames and bins do not drown the rest."""

from rtloc.dsp.dictionaries import Dictionary
from rtloc.dsp.dictionaries.microphones import LatticeMicrophoneDictionary, MicrophoneDictionary
from rtloc.methods.srp_sbl import SrpSbl


class MicrophoneSbl(SrpSbl):
    def make_dictionary(self) -> Dictionary:
        plan = self.plan
        if plan.aperture.lattice and plan.grid.rows:
            return LatticeMicrophoneDictionary(plan.bands, plan.aperture.lattice, plan.grid, plan.grid.rows)
        return MicrophoneDictionary(plan.bands, plan.aperture, plan.grid, self.active_level)
