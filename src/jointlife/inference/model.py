"""`Model`: a specification that can be given parameters, built in PyMC, fitted or estimated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, TypedDict, Unpack

from jointlife.data.couples.records import Couples
from jointlife.display import Card
from jointlife.errors import FitWarning, InputError, QuoteWarning, flag, one_of, warn, warns_once
from jointlife.files import PathLike
from jointlife.inference.earlier_fits import specified
from jointlife.inference.fit import Fit
from jointlife.inference.fittable import ready_to_fit
from jointlife.inference.fitting import fit_model
from jointlife.inference.given_draws import as_draws, centres_lost
from jointlife.inference.storage.model_file import read_model
from jointlife.models.base_model import BaseModel
from jointlife.models.likelihood.scoring import check_scorable
from jointlife.models.parameters import check_values, inputs_of, pooled_effects, pooled_terms
from jointlife.models.specification import Margins, Specification
from jointlife.pricing.basis import Basis, only_component
from jointlife.pricing.model_draws import ModelDraws
from jointlife.starting import collecting_seldom

if TYPE_CHECKING:
    import pymc
    import xarray
    from arviz import InferenceData
    from numpy.typing import ArrayLike
    from pytensor.tensor import TensorVariable

    from jointlife.inference.classical.estimates import Estimate


class DistributionOptions(TypedDict, total=False):
    """The usual keywords that `Model.distribution` hands to `pm.CustomDist`."""

    dims: Sequence[str]
    observed: ArrayLike | None
    initval: ArrayLike


class Model(BaseModel):
    """A joint law of two lifetimes, with priors. docs/models.md gives each option's formulas.

    `Model.named` takes one from the catalogue, and `Model.read` from a file. Give it parameters with `at`, or
    learn them from couples with `fit`.

    Parameters
    ----------
    margins : {"gompertz", "makeham", "weibull"} or a pair, default "gompertz"
        Each sex's mortality: a family to estimate, or a (male, female) pair of life tables or of given formulas.
    copula : str, default "independence"
        What joins the two lifetimes: "frank", "clayton", "gumbel", "joe" or "fgm". "upper", "lower", "frechet"
        and "mardia" have no density, so they price but cannot be fitted.
    orientation : {"survival", "distribution"}, default "survival"
        Whether the copula joins the survival functions or the distribution functions.
    origin : {"entry", "birth"}, default "entry"
        From when the copula or the frailty holds.
    association : {"constant", "age-gap", "age-gap-squared"}, default "constant"
        Whether the copula's α varies with the gap between the two ages.
    shock : {"none", "observed", "latent"}, default "none"
        An accident that kills whoever is alive. The margins include an observed one, and a latent one is added.
    bereavement : {"none", "constant", "decaying", "two-speed", "three-speed"}, default "none"
        How the survivor's hazard changes at the first death. It does not combine with a copula.
    frailty : {"none", "gamma"}, default "none"
        An unseen multiplier of hazards that the couple shares. It does not combine with a copula.
    ties : {"window", "singular"}, default "window"
        Whether deaths within `tie_days` may have any cause, or are all credited to the shock.
    multiplier : {"none", "by-sex"}, default "none"
        Whether to fit the level of life tables: `multiplier_m` and `multiplier_f` times their force of mortality.
    covariates : str, optional
        A formula over the couples' other columns, such as "smoker + np.log(pension) + year". Each life's hazard
        is multiplied by exp(β · z), and each β is a parameter with a name like "effect[smoker]". The term
        "(1 | scheme)", here or in the next, gives each scheme an effect that is shrunk toward the rest.
    dependence_covariates : str, optional
        A formula that scales the strength of a copula, of bereavement or of frailty. Its parameters have names
        like "dependence[smoker]".
    priors : mapping or Basis, optional
        By parameter, in place of the default prior: text such as "Normal(86, 10)", a PyMC distribution such as
        ``pm.StudentT.dist(4, mu=2, sigma=2)``, or an earlier fit. Parameters from one fit keep their correlations.
        A fit, or ``load("population")``, may also stand alone, for every parameter that means the same in both.
    fixed : mapping of str to float, optional
        Parameters to hold at one value.
    name : str, optional
        What results call the model. By default, a description of its law.

    Examples
    --------
    >>> import jointlife as jl
    >>> model = jl.Model(copula="frank", shock="observed", fixed={"shock_rate": 0.001})
    >>> list(model.priors)
    ['mode_m', 'dispersion_m', 'mode_f', 'dispersion_f', 'alpha']
    """

    _last_built: Specification | None = None  # with the centres that `build` or `distribution` took from the couples

    def _specified(
        self, margins: Margins, choices: dict[str, Any], priors: Any, fixed: Any, name: Any
    ) -> Specification:
        return specified(self, margins, choices, priors, fixed, name)

    @classmethod
    @warns_once
    def read(cls, path: PathLike) -> Self:
        """The model in a model file.

        Parameters
        ----------
        path : str or Path
            TOML with `Model`'s options, [priors] and [parameters]. docs/files.md gives the format.

        Returns
        -------
        Model
        """
        return read_model(path, cls)

    def at(self, **parameters: ArrayLike) -> Basis:
        """A basis at given values of the parameters.

        Parameters
        ----------
        **parameters : float or array
            Every parameter that the model does not fix. Arrays of one length are taken as draws, and so are arrays
            by chain and draw. Give a covariate's as ``**{"effect[smoker]": 0.5}``.

        Returns
        -------
        Basis

        Warns
        -----
        QuoteWarning
            If the values may describe another reference life. A model that has not been fitted counts each covariate
            from 0, whereas `build` and `fit` count it from its mean. `fit.model.at` does as they do.

        Examples
        --------
        >>> import jointlife as jl
        >>> basis = jl.Model(copula="frank").at(mode_m=86, dispersion_m=10, mode_f=92, dispersion_f=8, alpha=3)
        >>> pension = basis.quote(jl.Annuity.reversionary(), ages=(65, 62), interest=0.03)
        >>> pension.mean < pension.independent
        True
        """
        # A misspelt or missing name is reported before any fault in the values.
        spec = self._specification
        if any(not term.effects for term in pooled_terms(spec.options)):
            raise InputError(
                "A model learns its pooled groups from couples. Use fit, from_idata, or fit.model.at(...)."
            )
        names = [*spec.parameters, *pooled_effects(spec.options)]
        _with_fixed(spec, parameters, names)
        draws = as_draws(parameters)
        check_values(spec.options, _with_fixed(spec, draws, names))
        component = ModelDraws(spec, draws, self.name)
        if warning := centres_lost(component, self._last_built):
            warn(warning, QuoteWarning)
        # Only after `build` is the fault likely enough for every price to repeat it.
        return Basis([replace(component, warnings=(warning,)) if warning and self._last_built else component])

    def build(self, couples: Couples, *, symbolic: bool = False) -> pymc.Model:
        """The model in PyMC, for its own samplers and tools.

        Parameters
        ----------
        couples : Couples
            From `read_couples`.
        symbolic : bool, default False
            By default the density calls compiled code. True writes it out as a PyTensor graph instead, which
            takes minutes to compile, but has second derivatives and runs on any back end.

        Returns
        -------
        pymc.Model
            With a prior under each parameter's name, and the observed variable "couples".

        Notes
        -----
        In PyMC 5.28, `pm.sample_posterior_predictive` spoils the model that it is given, so that a later
        `pm.sample` of it fails. The bug is PyMC's. Call `build` again, and sample the fresh model.
        """
        from jointlife.inference.pymc.model import build

        symbolic = flag("symbolic", symbolic)
        self._last_built = ready_to_fit(self._specification, couples)
        return build(self._last_built, couples, symbolic)

    def distribution(
        self,
        name: str,
        couples: Couples,
        parameters: Mapping[str, ArrayLike | TensorVariable],
        *,
        symbolic: bool = False,
        **options: Unpack[DistributionOptions],
    ) -> TensorVariable:
        """The couples as an observed variable in the PyMC model that is open, under priors of your own.

        Parameters
        ----------
        name : str
            Of the variable.
        couples : Couples
            From `read_couples`.
        parameters : mapping
            Each parameter that the model does not fix, as a number or a PyMC variable. It is a scalar, or has
            one value a couple. They include each covariate's effects, and `alone_m` and `alone_f` if any life has
            no partner. For (1 | scheme), "effect[scheme]" is each couple's own effect.
        symbolic : bool, default False
            As for `build`.
        **options
            Passed to `pm.CustomDist`, such as ``dims``.

        Returns
        -------
        TensorVariable
        """
        from jointlife.inference.pymc.model import couple_distribution

        symbolic = flag("symbolic", symbolic)
        check_scorable(self._specification.options, couples)
        spec = self._last_built = self._specification.learned_from(couples)
        values = _with_fixed(spec, parameters, inputs_of(spec.options))
        return couple_distribution(spec, name, couples, values, symbolic, **options)

    @warns_once
    def from_idata(self, idata: xarray.DataTree | InferenceData, couples: Couples) -> Fit:
        """A full fit, from a posterior that was sampled elsewhere.

        The draws are checked against a short run of jointlife's own sampler, which takes a few seconds.

        Parameters
        ----------
        idata : xarray.DataTree or arviz.InferenceData
            What `pm.sample` returned, for `build` or for a model of your own with the same names for its parameters.
            If you changed a prior there, give this model the same one.
        couples : Couples
            Those that were sampled.

        Returns
        -------
        Fit

        Raises
        ------
        InputError
            If a parameter is missing or out of its range, or the trace shows that it is of other couples or another
            law.

        Warns
        -----
        FitWarning
            As for `fit`, and if the draws are not this model's posterior. Every quote from the fit repeats it.

        Examples
        --------
        >>> import jointlife as jl
        >>> model, couples = jl.Model.named("independent"), jl.datasets.sample()[:2000]
        >>> idata = model.fit(couples, seed=1).idata  # or pm.sample(model=model.build(couples))
        >>> model.from_idata(idata, couples).warnings
        ()
        """
        from jointlife.inference.brought_back import brought_back

        return _warned(brought_back(ready_to_fit(self._specification, couples), idata, couples))

    @warns_once
    @collecting_seldom()
    def fit(
        self,
        couples: Couples,
        *,
        seed: int | None = None,
        draws: int = 1000,
        tune: int = 300,
        chains: int = 4,
        target_accept: float | None = None,
        approximate: bool = True,
        sampler: str = "nutpie",
        progress: bool = True,
    ) -> Fit:
        """Sample the posterior by NUTS.

        Parameters
        ----------
        couples : Couples
            From `read_couples`.
        seed : int, optional
            For a result that can be repeated. Without it a fresh one is taken, and kept in `Fit.diagnostics`.
        draws : int, default 1000
            Kept in each chain.
        tune : int, default 300
            Draws that each chain first spends on adapting its steps.
        chains : int, default 4
            Separate runs, whose agreement shows convergence.
        target_accept : float, optional
            Nearer 1 means smaller steps. Without it, a run that diverges or has not converged is repeated with
            smaller steps.
        approximate : bool, default True
            Evaluate a checked, weighted few of the couples. False evaluates every couple at every step.
        sampler : {"nutpie", "pymc"}, default "nutpie"
            "pymc" runs `pm.sample` on `build`, with every couple. It gives the same posterior, in minutes.
        progress : bool, default True
            Show a bar in a terminal or notebook.

        Returns
        -------
        Fit

        Warns
        -----
        FitWarning
            If the chains have not converged, or the data say little. Every quote from the fit repeats it.

        Examples
        --------
        >>> import jointlife as jl
        >>> fit = jl.Model.named("independent").fit(jl.datasets.sample()[:2000], seed=1, draws=400)
        >>> list(fit.summary().index)
        ['mode_m', 'dispersion_m', 'mode_f', 'dispersion_f']
        """
        from jointlife.inference.sampler.sampling import Settings

        approximate, progress = flag("approximate", approximate), flag("progress", progress)
        settings = Settings(draws, tune, chains, target_accept, approximate, seed, sampler).checked()
        return _warned(fit_model(ready_to_fit(self._specification, couples), couples, settings, progress))

    def estimate(self, couples: Couples, method: str = "ml") -> Estimate:
        """Point estimates with standard errors, in which the priors play no part.

        Parameters
        ----------
        couples : Couples
            From `read_couples`.
        method : {"ml", "ifm", "omnibus"}, default "ml"
            Maximum likelihood of all parameters at once, of the margins and then the dependence, or of the
            copula on Kaplan-Meier margins. "ifm" needs partners who were watched. "omnibus" needs complete
            records, and takes no covariates or multipliers.

        Returns
        -------
        Estimate
            A basis, with `summary()`, `log_likelihood`, `aic` and `bic`.

        Warns
        -----
        FitWarning
            If an estimate is not identified, lies at the edge of its range, or has so large a standard error
            that it means little. Every quote from the estimate repeats it.

        Examples
        --------
        >>> import jointlife as jl
        >>> estimate = jl.Model.named("independent").estimate(jl.datasets.sample())
        >>> list(estimate.summary()), estimate.warnings
        (['estimate', 'se'], ())
        """
        from jointlife.inference.classical.estimates import estimate

        return estimate(ready_to_fit(self._specification, couples), couples, method)

    def _card(self) -> Card:
        return replace(super()._card(), warnings=ModelDraws(self._specification, {}, self.name).table_warnings())


def _warned(fit: Fit) -> Fit:
    for warning in only_component(fit).named_warnings():
        warn(warning, FitWarning)
    return fit


def _with_fixed(spec: Specification, given: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """A value for each of the names: those given, and otherwise those that the model fixes."""
    values = {**spec.fixed, **given}
    for name in values:
        one_of("parameter", name, names)
    missing = [name for name in names if name not in values]
    if missing:
        raise InputError(f"{spec.name} needs values for {', '.join(missing)}. Give them, or fit the model.")
    return values
