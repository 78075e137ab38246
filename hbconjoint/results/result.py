"""Utilities from any source: a fit, least squares, or a file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from hbconjoint.classical.calibration import calibrated, calibration_lines, warn_of_weak_lines
from hbconjoint.io.folder import output_path, staged
from hbconjoint.io.per_product import Costs, read_costs
from hbconjoint.io.tables.concepts import read_concepts
from hbconjoint.io.tables.table import Source, read_table
from hbconjoint.io.writing import write_csv
from hbconjoint.market import decisions
from hbconjoint.market.candidates import Candidates
from hbconjoint.market.goal import Goal
from hbconjoint.market.search import search
from hbconjoint.report.findings import Findings, Section
from hbconjoint.results.reporting import write_report
from hbconjoint.results.simulation import MarketOptions, Products, Simulation
from hbconjoint.study.concepts import Concepts
from hbconjoint.study.errors import StudyError, counted, warn
from hbconjoint.study.study import Study
from hbconjoint.study.utilities import PartWorths


class Result:
    """Each person's utilities, and the market that they imply."""

    _concepts: Concepts | None = None
    """The study's own calibration concepts."""
    _study: Study | None = None
    """What was estimated, unless the utilities were read from a file."""
    _estimator = "Utilities"

    def __init__(self, part_worths: PartWorths, people: pd.DataFrame | None = None) -> None:
        self._part_worths, self._people = part_worths, people

    def __repr__(self) -> str:
        people, attributes = self._part_worths.respondents, self._part_worths.coding.attributes
        return (
            f"<Utilities: {counted(len(people), 'respondent')}, "
            f"{counted(len(attributes), 'attribute')}>"
        )

    @property
    def utilities(self) -> pd.DataFrame:
        """(N, L) raw utilities: a row a respondent, columns (attribute, level)."""
        return self._part_worths.table(self._part_worths.values)

    @property
    def importances(self) -> pd.DataFrame:
        """(N, attributes): each attribute's range, in percent of the person's total."""
        return self._part_worths.importances()

    @property
    def zero_centred_diffs(self) -> pd.DataFrame:
        """(N, L) utilities scaled to a mean range of 100: for tables, never for simulation."""
        return self._part_worths.zero_centred_diffs()

    @property
    def rlh(self) -> pd.Series:
        """(N,) root likelihood of each person's choices; for ratings, their R-squared."""
        return pd.Series(self._part_worths.goodness, self._part_worths.respondents, name="rlh")

    def simulate(
        self, products: Products, method: str = "logit", **options: Unpack[MarketOptions]
    ) -> pd.DataFrame:
        """The products' shares of the market.

        Parameters
        ----------
        products
            A DataFrame, a file or a list of dicts: a row a product, a column an attribute, and
            optionally its name under ``product``. Numbers between levels are interpolated.
        method
            ``"logit"`` (share of preference), ``"first_choice"``, ``"randomized_first_choice"``,
            ``"btl"`` or ``"purchase_likelihood"``.
        exponent
            Multiplies the utilities: below 1 it flattens shares, above 1 it sharpens them.
            ``"holdouts"`` fits it to the study's holdouts, and ``"targets"`` to `targets`.
        none
            Whether None competes, where the study had it. It does by default.
        weights, by
            Respondents' weights, and their segments. Each is a Series or dict by id, a list in
            the order of `utilities`, or the name of a covariate or of a column of `people`.
            The study's own weights are the default; ``weights=False`` counts everybody once.
        people
            A table or its path, with the respondent's id and columns that describe them.
        draws
            False simulates from `utilities`, as Sawtooth does, and gives no interval.
        interval
            The probability that the credible interval holds; 0.9 by default.
        population
            True widens the interval from these respondents to the population that they sample.
        positive_only
            True leaves people with a total utility of 0 or less out of ``"logit"``, as SPSS
            does. That is the default only for `CVA.ols`. ``"btl"`` always leaves them out.
        attribute_error, product_error, seed
            Of randomized first choice: the standard deviation of each level's normal error (by
            default, what gives a product logit's variance), and the scale of each product's
            Gumbel error (0).
        availability
            The part of the market where each product can be bought: a dict by name, or the name
            of a column of `products`. Or a table with a row a store and a 0/1 column a product.
        targets
            Known shares in percent, in the same forms. Each product's utility gets the constant
            that gives it its target, unless the exponent is fitted to them instead.
        base
            The market that `targets` describe, if it is not `products`. Constants go by name.
        price_table
            For a study in price tiers, the price shown for each tier and the levels that it
            depended on. Products are then priced in money.

        Returns
        -------
        DataFrame
            A row a product, or a (segment, product). ``share`` is in percent. With posterior
            draws it is their mean, and ``lower`` and ``upper`` bound its interval.
            ``attrs["notes"]`` states each adjustment, and ``attrs["exponent"]`` the exponent.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.MaxDiff(hb.read_maxdiff(hb.example("maxdiff"))).fit(seed=1)
        >>> shares = fit.simulate(["Item 1", "Item 6", "Item 12"])
        >>> list(shares.columns), shares["share"].idxmax()
        (['share', 'lower', 'upper'], 'Item 1')
        """
        run = self._simulation(products, method, options)
        design, names = run.scenario.design, run.scenario.products.index
        return run.table(lambda market: market.table(market.shares(design), names))

    def sensitivity(
        self,
        products: Products,
        product: str | None = None,
        method: str = "logit",
        **options: Unpack[MarketOptions],
    ) -> pd.DataFrame:
        """One product's share as it takes each level in turn, against fixed competitors.

        Parameters
        ----------
        products, method, **options
            As in `simulate`.
        product
            The name of the product that changes; by default, the first.

        Returns
        -------
        DataFrame
            A row an (attribute, level): the columns of `simulate`, and the ``change`` in points
            from the product's present share.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> products = hb.example("cbc").head(3)
        >>> fit.sensitivity(products).loc["RAM", "share"].idxmin()
        '8 GB'
        """
        run = self._simulation(products, method, options)
        position = run.scenario.position(product)
        return run.table(lambda market: decisions.sensitivity(market, run.scenario, position))

    def price_curve(
        self,
        products: Products,
        product: str | None = None,
        method: str = "logit",
        *,
        price: str | None = None,
        prices: Sequence[float] | None = None,
        **options: Unpack[MarketOptions],
    ) -> pd.DataFrame:
        """One product's share at each price, against fixed competitors.

        Parameters
        ----------
        products, product, method, **options
            As in `sensitivity`.
        price
            The attribute; by default, the one that is called price, cost or the like.
        prices
            By default, even steps across the prices at which such a product was shown.

        Returns
        -------
        DataFrame
            A row a price, with the columns of `simulate`.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> curve = fit.price_curve(hb.example("cbc").head(3), prices=[700, 1000, 1300])
        >>> curve["share"].is_monotonic_decreasing
        True
        """
        run = self._simulation(products, method, options)
        position = run.scenario.position(product)
        attribute = run.price(price)
        return run.table(
            lambda market: decisions.price_curve(market, run.scenario, position, attribute, prices)
        )

    def willingness_to_pay(
        self,
        products: Products,
        product: str | None = None,
        method: str = "logit",
        *,
        change: Mapping[str, object] | None = None,
        price: str | None = None,
        **options: Unpack[MarketOptions],
    ) -> pd.DataFrame:
        """How far a changed product's price can rise before its share is back where it was.

        Parameters
        ----------
        products, product, method, price, **options
            As in `price_curve`.
        change
            New levels that the product takes together, such as ``{"RAM": "32 GB"}``. By default,
            each level of each attribute in turn.

        Returns
        -------
        DataFrame
            A row an (attribute, level). ``wtp`` is in the price's own units, and infinite where
            no price within four tested ranges restores the share. With posterior draws it is
            their median, and ``lower`` and ``upper`` bound its interval. ``attrs["notes"]`` states
            the product, the share that is held, the rivals and the method.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc")), linear=["Price"]).fit(seed=1)
        >>> ours = {"Brand": "Dune", "RAM": "8 GB", "Battery": "8 hours", "Weight": "1.1 kg"}
        >>> products = [ours | {"Price": 700}, ours | {"Brand": "Aster", "Price": 900}]
        >>> worth = fit.willingness_to_pay(products, change={"RAM": "16 GB"})
        >>> 200 < worth["wtp"].item() < 500
        True
        """
        run = self._simulation(products, method, options)
        position = run.scenario.position(product)
        money = run.price(price)
        return run.table(
            lambda market: decisions.willingness_to_pay(
                market, run.scenario, position, money, change
            )
        )

    def search(
        self,
        products: Products,
        product: str | Sequence[str] | None = None,
        method: str = "logit",
        *,
        vary: Mapping[str, Any] | Sequence[str] | None = None,
        objective: str = "share",
        costs: Costs | None = None,
        price: str | None = None,
        market_size: float = 1,
        prohibitions: Sequence[Mapping[str, object] | str] | None = None,
        limits: Sequence[str] | None = None,
        exhaustive: bool | None = None,
        **options: Unpack[MarketOptions],
    ) -> pd.DataFrame:
        """The best product, or line of products, against fixed competitors.

        Parameters
        ----------
        products, method, price, **options
            As in `price_curve`.
        product
            The name of the product to improve, or the names of a line; by default, the first.
        vary
            The levels or numbers to try, by attribute. None, or a list of attributes, tries every
            level. A line may have such a dict for each product, by name.
        objective
            ``"share"``, ``"revenue"`` or ``"profit"``, summed over a line.
        costs
            The cost of each level, by attribute, and under ``"base"`` that of every unit. Or a
            table of attribute, level and cost. Numbers between levels are interpolated.
        market_size
            The units sold at a share of 100%.
        prohibitions
            Levels that no product may have together: dicts, or ``"Brand: A | B & Size: L"``.
        limits
            Such as ``"share >= 20"``, on share, revenue, profit or each product's unit_cost.
        exhaustive
            Whether to try every candidate; by default, wherever that is quick.

        Returns
        -------
        DataFrame
            Best first: a column an attribute, ``share``, and ``revenue`` and ``profit`` where they
            are known. ``gain`` is the objective's, on today's product, and ``frontier`` marks
            those that none beats in both share and money. With posterior draws there are
            intervals of the objective and the gain, and ``probability_best``. ``attrs["notes"]``
            says whether the search was exhaustive, and where the best one's share comes from.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> best = fit.search(hb.example("cbc").head(3), vary={"RAM": ["8 GB", "32 GB"]})
        >>> best["RAM"].tolist()
        ['32 GB', '8 GB']
        """
        run = self._simulation(products, method, options)
        candidates = Candidates(run.scenario, product, vary)
        goal = Goal(
            candidates,
            objective,
            price=price,
            costs=None if costs is None else read_costs(costs),
            market_size=market_size,
            prohibitions=prohibitions,
            limits=limits,
        )
        return run.table(lambda market: search(market, candidates, goal, exhaustive))

    def turf(self, size: int | Sequence[int], **options: Any) -> pd.DataFrame:
        """The portfolios of items that reach the most people. MaxDiff's results document it."""
        raise StudyError(
            "TURF needs one list of items: a MaxDiff result, or a table of 0s and 1s for `hb.turf`."
        )

    def calibrate(self, concepts: Source | None = None) -> "Calibrated":
        """Rescale each person's utilities to the purchase likelihoods that they stated.

        Parameters
        ----------
        concepts
            A table or its path: the respondent, a column an attribute, and the ``answer`` from
            0 to 100. By default, an ACA study's own calibration table.

        Returns
        -------
        Result
            A new one, for ``simulate(products, "purchase_likelihood")``. It keeps this one as
            ``raw``, and each person's intercept, slope and R-squared as ``calibration``.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> calibrated = hb.ACA(hb.read_aca(hb.example("aca"))).ols().calibrate()
        >>> list(calibrated.calibration)
        ['intercept', 'slope', 'r_squared', 'concepts']
        """
        raw = self.raw if isinstance(self, Calibrated) else self
        stated = raw._concepts
        if concepts is not None:
            table = read_table(concepts)
            stated = read_concepts(table, raw._part_worths.coding, raw._part_worths.respondents)
            for note in table.notes:
                warn(note)
        if stated is None:
            raise StudyError(
                "This study has no calibration concepts of its own. Give a table of them: "
                "respondent, a column an attribute, and answer (0 to 100)."
            )
        result = Calibrated(raw, stated)
        warn_of_weak_lines(result.calibration)
        return result

    def report(
        self,
        path: str | PathLike = "report.html",
        *,
        title: str | None = None,
        products: Products | None = None,
    ) -> Path:
        """Write the report, with a live simulator: a page that works offline, or a workbook.

        Parameters
        ----------
        path
            The file, which is returned. One that ends in ``.xlsx`` is a workbook.
        title
            The heading; by default, the kind of study.
        products
            As in `simulate`: the scenario that the simulator starts with.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> fit = hb.CBC(hb.read_choices(hb.example("cbc"))).fit(seed=1)
        >>> fit.report("laptops.html", title="Laptops").name
        'laptops.html'
        """
        return write_report(self._findings(products), path, title)

    def export(
        self, directory: str | PathLike, name: str | None = None, *, overwrite: bool = False
    ) -> Path:
        """Write the utilities as CSV and ``.hbu``, with importances and zero-centred diffs.

        Parameters
        ----------
        directory
            Made if need be. Either all the files arrive there, or none does.
        name
            Begins the files' names, as in ``<name>_utilities.csv``.
        overwrite
            Replace an earlier export's files.

        Examples
        --------
        >>> import hbconjoint as hb
        >>> folder = hb.ACA(hb.read_aca(hb.example("aca"))).ols().export("out", "laptops")
        >>> (folder / "laptops_utilities.csv").exists()
        True
        """
        with staged(Path(directory), overwrite) as folder:
            self._write(folder, name)
        return output_path(directory)

    def _write(self, folder: Path, name: str | None) -> None:
        """Fill an empty folder with the files of `export`."""
        from hbconjoint.io.results.sawtooth import write_part_worths

        write_part_worths(self._part_worths, folder, name or "study")
        for suffix, table in self._extra_tables().items():
            write_csv(table, folder / f"{name or 'study'}_{suffix}.csv")

    def _extra_tables(self) -> dict[str, pd.DataFrame]:
        """Tables to export beside Sawtooth's files, by the end of their file's name."""
        return {}

    def _findings(self, products: Products | None = None) -> Findings:
        scenario = None if products is None else self._simulation(products, "logit", {}).scenario
        own = (
            self._estimator,
            self._headline(),
            self._people,
            self._sections(),
            self._part_worths.positive_only,
        )
        return Findings(self._part_worths, self._study, *own, scenario=scenario)

    def _headline(self) -> tuple[str, pd.DataFrame]:
        """The title of the report's first chart, and its percentages (N, columns)."""
        return "Importances", self.importances

    def _sections(self) -> list[Section]:
        """Tables that this kind of result adds to its page and workbook."""
        return []

    def _simulation(self, products: Products, method: str, options: MarketOptions) -> Simulation:
        study, own = self._study, self._part_worths
        is_personal = study is not None and own.respondents.equals(study.respondents)
        holdouts = study.holdouts if study and is_personal else None
        return Simulation(own, self._people, products, method, options, holdouts)


class Calibrated(Result):
    """A `Result` whose totals are the log odds of buying.

    Attributes
    ----------
    raw
        The result that was calibrated, unchanged.
    calibration : DataFrame
        Each person's ``intercept``, ``slope``, ``r_squared`` and number of ``concepts``.
    """

    def __init__(self, raw: Result, concepts: Concepts) -> None:
        self.raw = raw
        self.calibration: pd.DataFrame = calibration_lines(raw._part_worths, concepts)
        rescaled = calibrated(raw._part_worths, concepts, self.calibration)
        super().__init__(replace(rescaled, positive_only=False), raw._people)
