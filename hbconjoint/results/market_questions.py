"""The questions about a market that every result answers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import pandas as pd

from hbconjoint.io.per_product import Costs, read_costs
from hbconjoint.market import decisions
from hbconjoint.market.candidates import Candidates
from hbconjoint.market.goal import Goal
from hbconjoint.market.search import search
from hbconjoint.results.simulation import MarketOptions, Products, Simulation


class MarketQuestions(ABC):
    """The simulator's part of a `Result`."""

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
        return run.table(decisions.sensitivity, run.scenario, run.scenario.position(product))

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
        position, money = run.scenario.position(product), run.price(price)
        return run.table(decisions.price_curve, run.scenario, position, money, prices)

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
        position, money = run.scenario.position(product), run.price(price)
        return run.table(decisions.willingness_to_pay, run.scenario, position, money, change)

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
        return run.table(search, candidates, goal, exhaustive)

    @abstractmethod
    def _simulation(self, products: Products, method: str, options: MarketOptions) -> Simulation:
        """These products among this result's people."""
