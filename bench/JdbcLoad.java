import java.math.BigDecimal;
import java.nio.file.*;
import java.sql.*;
import java.time.*;
import java.util.*;
import java.util.concurrent.*;

/** Appends the readings to table t with JDBC batches, as a Spark job would: JdbcLoad URL FILE BATCH_SIZE CONNECTIONS */
public class JdbcLoad {
  static final List<String[]> END = new ArrayList<>();

  public static void main(String[] args) throws Exception {
    int batchSize = Integer.parseInt(args[2]), connections = Integer.parseInt(args[3]);
    BlockingQueue<List<String[]>> batches = new ArrayBlockingQueue<>(connections * 2);
    for (int i = 0; i < connections; i++) new Thread(() -> write(args[0], batches)).start();
    try (var reader = Files.newBufferedReader(Path.of(args[1]))) {
      reader.readLine();
      List<String[]> batch = new ArrayList<>();
      for (String line; (line = reader.readLine()) != null; ) {
        // Only the last column is ever quoted.
        String[] fields = line.split(",", 10);
        if (fields[9].startsWith("\"")) {
          while (!fields[9].endsWith("\"")) fields[9] += "\n" + reader.readLine();
          fields[9] = fields[9].substring(1, fields[9].length() - 1).replace("\"\"", "\"");
        }
        batch.add(fields);
        if (batch.size() == batchSize) {
          batches.put(batch);
          batch = new ArrayList<>();
        }
      }
      batches.put(batch);
    }
    for (int i = 0; i < connections; i++) batches.put(END);
  }

  static void write(String url, BlockingQueue<List<String[]>> batches) {
    try (var connection = DriverManager.getConnection(url);
        var insert = connection.prepareStatement("insert into t values (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)")) {
      connection.setAutoCommit(false);
      for (List<String[]> batch; (batch = batches.take()) != END; ) {
        for (String[] fields : batch) {
          insert.setLong(1, Long.parseLong(fields[0]));
          insert.setString(2, fields[1]);
          insert.setString(3, fields[2]);
          insert.setObject(4, OffsetDateTime.parse(fields[3]));
          insert.setObject(5, LocalDate.parse(fields[4]));
          insert.setBigDecimal(6, new BigDecimal(fields[5]));
          insert.setDouble(7, Double.parseDouble(fields[6]));
          insert.setInt(8, Integer.parseInt(fields[7]));
          insert.setBoolean(9, Boolean.parseBoolean(fields[8]));
          insert.setString(10, fields[9].isEmpty() ? null : fields[9]);
          insert.addBatch();
        }
        insert.executeBatch();
      }
      connection.commit();
    } catch (Exception error) {
      error.printStackTrace();
      System.exit(1);
    }
  }
}
