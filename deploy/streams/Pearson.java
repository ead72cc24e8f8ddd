import java.util.List;

/**
 * Pearson's correlation. A pane holds the sum of each variable, and the sums of their products on
 * and below the diagonal, so a window is the total of its panes.
 */
final class Pearson implements Method {
  @Override
  public String name() {
    return "pearson";
  }

  @Override
  public int emptyLength(int p) {
    return p + p * (p + 1) / 2;
  }

  @Override
  public double[] add(double[] pane, double[] values, int p) {
    for (int i = 0, at = Correlations.DATA + p; i < p; i++) {
      double x = values[i];
      pane[Correlations.DATA + i] += x;
      for (int j = 0; j <= i; j++) {
        pane[at++] += x * values[j];
      }
    }
    return pane;
  }

  @Override
  public double[] sums(List<double[]> panes, int p) {
    double[] total = new double[Correlations.DATA + emptyLength(p)];
    for (double[] pane : panes) {
      for (int i = Correlations.DATA; i < total.length; i++) {
        total[i] += pane[i];
      }
    }
    return total;
  }
}
