"""M-SBL on the microphones' own spectra, with PHAT so that loud frames and bins do not drown the rest."""

from rtloc.dsp.dictionaries import Dictionary
from rtloc.dsp.dictionaries.microphones import LatticeMicrophoneDictionary, MicrophoneDictionary
from rtloc.methods.srp_sbl import SrpSbl


class MicrophoneSbl(SrpSbl):
    def make_dictionary(self) -> Dictionary:
        plan = self.plan
        if plan.fast_path:
            return LatticeMicrophoneDictionary(plan.bands, *plan.fast_path)
        return MicrophoneDictionary(plan.bands, plan.aperture, plan.grid, plan.preset.active_level)
