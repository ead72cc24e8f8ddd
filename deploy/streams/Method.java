import java.util.List;

/** A kind of correlation. It owns the elements of a pane from {@link Correlations#DATA} on. */
interface Method {
  String name();

  /** Returns how many zeros a pane of p variables starts with. */
  int emptyLength(int p);

  /** Returns the pane with the first p values as a further row. It may reuse the array. */
  double[] add(double[] pane, double[] values, int p);

  /** Returns the sums that give a window's correlations, laid out as a pane of {@link Pearson}. */
  double[] sums(List<double[]> panes, int p);
}
