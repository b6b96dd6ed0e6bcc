"""M-SBL on the microphones' own spectra, with PHAT so that loud frames and bins do not drown the rest."""

from rtloc.dsp.dictionaries import Dictionary
from rtloc.dsp.dictionaries.microphones import MicrophoneDictionary
from rtloc.methods.srp_sbl import SrpSbl


class MicrophoneSbl(SrpSbl):
    def make_dictionary(self) -> Dictionary:
        return MicrophoneDictionary(self.plan.bands, self.plan.aperture, self.plan.grid, self.active_level)
