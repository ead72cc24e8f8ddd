import java.util.Arrays;
import java.util.List;
import org.hipparchus.stat.ranking.NaturalRanking;

/**
 * Spearman's correlation, which is Pearson's of the ranks. A rank depends on the whole window, so a
 * pane holds its rows, one after the other.
 *
 * <p>Hipparchus does the ranking. Its SpearmansCorrelation would also fit a regression to each pair,
 * which is slower than summing the products here.
 */
final class Spearman implements Method {
  private final Pearson pearson = new Pearson();

  @Override
  public String name() {
    return "spearman";
  }

  @Override
  public int emptyLength(int p) {
    return 0;
  }

  @Override
  public double[] add(double[] pane, double[] values, int p) {
    double[] longer = Arrays.copyOf(pane, pane.length + p);
    System.arraycopy(values, 0, longer, pane.length, p);
    return longer;
  }

  @Override
  public double[] sums(List<double[]> panes, int p) {
    double[] column = new double[panes.size() * (panes.get(0).length - Correlations.DATA) / p];
    double[][] ranks = new double[p][];
    NaturalRanking ranking = new NaturalRanking();
    for (int j = 0; j < p; j++) {
      int i = 0;
      for (double[] pane : panes) {
        for (int at = Correlations.DATA + j; at < pane.length; at += p) {
          column[i++] = pane[at];
        }
      }
      ranks[j] = ranking.rank(column);
    }
    double[] sums = new double[Correlations.DATA + pearson.emptyLength(p)], row = new double[p];
    for (int i = 0; i < column.length; i++) {
      for (int j = 0; j < p; j++) {
        row[j] = ranks[j][i];
      }
      pearson.add(sums, row, p);
    }
    return sums;
  }
}
